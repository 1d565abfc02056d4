import { get } from "./client.js";
import { byId, element, reconcile, setText } from "./dom.js";
import { count, duration, isTimed, NONE, number, stateEstimators } from "./format.js";
import { visible } from "./names.js";

const PHASES = { catching_up: "Catching up", live: "Live", blocked: "Blocked", stopped: "Stopped" };
const RATE_WINDOW_MS = 5000;
const samples = new Map(); // by model: its recent counts of records

export function showModels(models, current, choose) {
  reconcile(byId("models"), models, (m) => m.name,
    (m) => element("button", { type: "button", onclick: () => choose(m.name) }),
    (button, m) => {
      setText(button, m.warnings.length > 0 ? `${m.name} ⚠` : m.name);
      button.ariaPressed = m.name === current;
    });
}

function rateOf(status) {
  const now = performance.now();
  const recent = (samples.get(status.name) ?? []).filter((s) => s.records <= status.records);
  recent.push({ at: now, records: status.records });
  while (recent.length > 2 && now - recent[0].at > RATE_WINDOW_MS) recent.shift();
  samples.set(status.name, recent);
  return now - recent[0].at < 500 ? null : (1000 * (status.records - recent[0].records)) / (now - recent[0].at);
}

export function showSummary(status, behind) {
  const { settings } = status;
  const phase = behind && status.phase === "live" ? "catching_up" : status.phase;
  byId("catching-up").hidden = !behind && phase !== "catching_up";
  const question = isTimed(settings) ? "How long an episode in each state will still last." : "How much reward is still to come from each state.";
  setText(byId("question"), status.description || question);
  setText(byId("source"), [
    PHASES[phase],
    `${count(status.records)} records ${settings.topic ? `from topic ${settings.topic}` : "posted over HTTP"}`,
    settings.gamma === 1 ? "no discount" : `each step ahead counts ${settings.gamma} of the one before`,
    settings.history > 1 && `a state is the last ${settings.history} steps`,
    settings.half_life_seconds > 0 && `half-life ${duration(settings.half_life_seconds)}`,
  ].filter(Boolean).join(" · "));

  const rate = rateOf(status);
  setText(byId("rate"), rate > 0 && rate < 10 ? number(rate, 2) : count(rate));
  setText(byId("lag"), settings.topic ? count(status.lag) : NONE);
  setText(byId("states"), count(status.states));
  byId("states").parentNode.hidden = stateEstimators(settings).length === 0;
  setText(byId("open"), count(status.open_episodes));
  setText(byId("members"), count(status.members ?? null));
  byId("members").parentNode.hidden = status.members === undefined;
  setText(byId("checkpoint"), duration(Math.round(10 * status.checkpoint.age_seconds) / 10));
  reconcile(byId("warnings"), status.warnings.map((w, i) => [i, w.message]), ([i]) => i,
    () => element("li"), (item, [, message]) => setText(item, visible(message)));
}

export async function showRejects(status) {
  byId("rejects").hidden = status.rejected === 0;
  if (status.rejected === 0) return;
  setText(byId("rejects-title"), `Rejected records: ${count(status.rejected)}`);
  const { rejects } = await get(`/${status.name}/rejects`);
  const where = (r) => (r.line ? `line ${r.line}` : `partition ${r.partition}, offset ${r.offset}`);
  reconcile(byId("reject-rows"), rejects, (r) => `${r.time} ${where(r)}`, (r) => element("tr", {},
    ...[new Date(r.time).toLocaleString(), where(r), visible(r.message)].map((text) => element("td", {}, text))));
}
