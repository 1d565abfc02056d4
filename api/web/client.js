const TOKEN_KEY = "valued-token";
const TIMEOUT_MS = 20_000;
const LONGEST_PAUSE_MS = 60_000;

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);

// Paths are relative, so the page also works behind a proxy's prefix.
async function request(path, params, options) {
  const response = await fetch(`v1/models${path}?${new URLSearchParams(params)}`, {
    headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` } : {},
    ...options,
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Refusal(response.status, problem.detail ?? response.statusText);
}

export async function get(path, params = {}) {
  return (await request(path, params, { signal: AbortSignal.timeout(TIMEOUT_MS) })).json();
}

// Asks a model about its estimates as they stand: the page never waits for a solve.
export const ask = (model, route, params = {}) => get(`/${model}/${route}`, [...new URLSearchParams(params), ["fresh", false]]);

export async function predict(model, features) {
  const options = { method: "POST", body: JSON.stringify({ features }), signal: AbortSignal.timeout(TIMEOUT_MS) };
  return (await request(`/${model}/predict`, { fresh: false }, options)).json();
}

// A link could not carry the token, so the file is fetched and then saved.
export async function download(model) {
  const href = URL.createObjectURL(await (await request(`/${model}/values`, { format: "csv", sort: "-visits" })).blob());
  Object.assign(document.createElement("a"), { href, download: `${model}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), TIMEOUT_MS);
}

// Runs task about once a period, one run at a time, and returns a function that
// asks for a run now. Slow runs are spaced out, so that a page left open on a
// large model takes little from the daemon. The period is asked for after each run.
export function poll(periodMs, task) {
  let timer;
  let running = false;
  let again = false;
  async function run() {
    again = running;
    if (running) return;
    clearTimeout(timer);
    running = true;
    const start = performance.now();
    try {
      if (!document.hidden) await task();
    } finally {
      running = false;
      const longest = Math.min(LONGEST_PAUSE_MS, 10 * periodMs());
      timer = setTimeout(run, again ? 0 : Math.min(longest, Math.max(periodMs(), 10 * (performance.now() - start))));
    }
  }
  document.addEventListener("visibilitychange", run);
  timer = setTimeout(run, 0);
  return run;
}
