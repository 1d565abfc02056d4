import { Actions } from "./actions.js";
import { Chart } from "./chart.js";
import { ask } from "./client.js";
import { Comparison } from "./comparison.js";
import { byId, clear, setContent, setText, strong } from "./dom.js";
import { Explanation } from "./explanation.js";
import { interval, plural, stateEstimators, valueFormat } from "./format.js";
import { inlineName, isLong, visible } from "./names.js";

// The card of one chosen state. Replies that come after it is closed are dropped.
export class Detail {
  closed = false;

  constructor(status, state, page) {
    const { settings } = status;
    Object.assign(this, { model: status.name, state, page, format: valueFormat(settings) });
    const estimators = stateEstimators(settings);
    const counted = estimators.includes("ml");
    byId("detail").hidden = false;
    byId("explanation").hidden = byId("comparison").hidden = !counted;
    byId("no-explanation").hidden = counted;
    byId("actions").hidden = !counted || !settings.fields?.action;
    byId("time-left").hidden = true;
    clear("certainty");
    byId("reading").replaceChildren(inlineName(state));
    setText(byId("full-name"), isLong(state) ? visible(state) : "");
    this.chart = new Chart(byId("chart"), estimators, this.format);
    this.panels = [Explanation, Actions, Comparison].map((Part) => new Part(status, state, page));
  }

  close() {
    this.closed = true;
    for (const panel of this.panels) panel.close();
    this.chart.destroy();
    byId("detail").hidden = true;
  }

  async fetchValue() {
    try {
      return await ask(this.model, "value", { state: this.state });
    } catch (error) {
      if (error.status === 404) return undefined;
      throw error;
    }
  }

  // Takes the value from the table's if it is there, so that the two agree.
  async showValue(listed) {
    const v = listed.find(({ state }) => state === this.state) ?? await this.fetchValue();
    if (this.closed) return v;
    if (!v || v.value === null) {
      setContent(byId("reading"), inlineName(this.state), ` has no value yet: ${v?.reason ?? "it has never been seen"}.`);
    } else {
      setContent(byId("reading"), "From ", inlineName(this.state), ", expect ", strong(this.format(v.value)), " more.");
    }
    setText(byId("certainty"), v ? certainty(v, this.format) : "");
    byId("certainty").className = v?.caveat ? "caveat" : "muted";
    byId("answers").hidden = !v;
    const appeared = v && !this.seen;
    this.seen = Boolean(v);
    if (appeared) this.page.refreshAnswers();
    if (v) this.chart.add(v.estimates);
    return v;
  }

  async showAnswers() {
    if (this.seen) await Promise.all(this.panels.filter((panel) => !panel.root.hidden).map((panel) => panel.show()));
  }
}

function certainty(v, format) {
  if (v.value === null) return "";
  if (v.caveat) return `This may be biased: ${v.caveat}.`;
  const visits = plural(v.visits, "visit");
  return v.low === null ? `From ${visits}, with no interval to say how far off this may be.` : `95% interval: ${interval(v, format)}, from ${visits}`;
}
