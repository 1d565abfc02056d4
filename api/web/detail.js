import { Actions } from "./actions.js";
import { Chart } from "./chart.js";
import { Comparison } from "./comparison.js";
import { byId, clear, setContent, setText, strong } from "./dom.js";
import { Explanation } from "./explanation.js";
import { interval, plural, stateEstimators, valueFormat } from "./format.js";
import { inlineName, isAltered, visible } from "./names.js";

// The card of one chosen state.
export class Detail {
  panels = null; // until the state is known to exist

  constructor(status, state, page) {
    Object.assign(this, { status, state, page, format: valueFormat(status.settings) });
    byId("detail").hidden = false;
    byId("answers").hidden = byId("no-explanation").hidden = true;
    clear("certainty");
    byId("reading").replaceChildren(inlineName(state));
    setText(byId("full-name"), isAltered(state) ? visible(state) : "");
    this.chart = new Chart(byId("chart"), stateEstimators(status.settings), this.format);
  }

  close() {
    for (const panel of this.panels ?? []) panel.close();
    this.chart.destroy();
    byId("detail").hidden = true;
  }

  // v is undefined for a state that has never been seen.
  show(v) {
    if (!v || v.value === null) {
      setContent(byId("reading"), inlineName(this.state), ` has no value yet: ${v?.reason ?? "it has never been seen"}.`);
    } else {
      setContent(byId("reading"), "From ", inlineName(this.state), ", expect ", strong(this.format(v.value)), " more.");
    }
    setText(byId("certainty"), v ? certainty(v, this.format) : "");
    byId("certainty").className = v?.caveat ? "caveat" : "muted";
    if (!v || v === this.shown) return;
    this.shown = v;
    this.chart.add(v.estimates);
    this.panels ??= this.openPanels();
  }

  openPanels() {
    const { estimators, fields } = this.status.settings;
    const counted = estimators.includes("ml");
    byId("answers").hidden = !counted;
    byId("no-explanation").hidden = counted;
    byId("actions").hidden = !fields?.action;
    const parts = counted ? [Explanation, Comparison, ...(fields?.action ? [Actions] : [])] : [];
    return parts.map((Part) => new Part(this.status, this.state, this.page));
  }
}

function certainty(v, format) {
  if (v.value === null) return "";
  if (v.caveat) return `This may be biased: ${v.caveat}.`;
  const visits = plural(v.visits, "visit");
  return v.low === null ? `From ${visits}, with no interval to say how far off this may be.` : `95% interval: ${interval(v, format)}, from ${visits}`;
}
