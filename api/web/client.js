const TOKEN_KEY = "valued-token";
const TIMEOUT_MS = 20_000;
const ANSWER_TIMEOUT_MS = 60_000; // the daemon gives up on a question sooner, and says why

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

export async function get(path) {
  return (await request(path, {}, { signal: AbortSignal.timeout(TIMEOUT_MS) })).json();
}

// Asks a model about its estimates as they stand: the page never waits for a solve.
export async function ask(model, route, params, signal, body) {
  const options = { signal: AbortSignal.any([signal, AbortSignal.timeout(ANSWER_TIMEOUT_MS)]), ...(body && { method: "POST", body: JSON.stringify(body) }) };
  return (await request(`/${model}/${route}`, [...new URLSearchParams(params), ["fresh", false]], options)).json();
}

// A link could not carry the token, so the file is fetched and then saved.
export async function download(model) {
  const href = URL.createObjectURL(await (await request(`/${model}/values`, { format: "csv", sort: "-visits" })).blob());
  Object.assign(document.createElement("a"), { href, download: `${model}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), TIMEOUT_MS);
}

// Runs task about once a period, one run at a time, until the signal ends it. It returns
// a function that asks for a run now. Slow runs are spaced out, so that a page left
// open on a large model takes little from the daemon.
export function poll(periodMs, task, signal) {
  let timer;
  let running = false;
  let again = false;
  async function run() {
    again = running;
    if (running || signal?.aborted) return;
    clearTimeout(timer);
    running = true;
    const start = performance.now();
    try {
      if (!document.hidden) await task();
    } finally {
      running = false;
      timer = setTimeout(run, again ? 0 : Math.min(10 * periodMs, Math.max(periodMs, 10 * (performance.now() - start))));
    }
  }
  document.addEventListener("visibilitychange", run, { signal });
  timer = setTimeout(run, 0);
  return run;
}
