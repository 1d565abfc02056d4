import { barCell, drawBar } from "./bars.js";
import { byId, clear, element, numberCell, reconcile, setText } from "./dom.js";
import { duration, isTimed, number, percent } from "./format.js";
import { nameCell } from "./names.js";
import { Panel } from "./panel.js";

const PERIOD_MS = 5000;
const LISTED = 5;

// Successors that are not listed get a row once they are this likely together.
const NOTICEABLE = 0.005;

// Where a state leads, where its value comes from, and how long is left.
export class Explanation extends Panel {
  constructor(status, state, page) {
    super("explanation", PERIOD_MS, status, page);
    Object.assign(this, { state, gamma: this.settings.gamma });
    clear("next", "explained", "contributions", "p10", "p50", "p90", "time-left-doubt");
    byId("time-left").hidden = !isTimed(this.settings);

    const slider = byId("gamma");
    slider.value = this.gamma;
    setText(byId("gamma-shown"), String(this.gamma));
    slider.oninput = () => {
      this.gamma = slider.valueAsNumber;
      setText(byId("gamma-shown"), this.gamma.toFixed(2));
      this.refresh();
    };
    byId("waited").value = "";
    byId("waited").oninput = byId("waited-unit").onchange = this.refresh;
  }

  load() {
    const waited = Math.round(byId("waited").valueAsNumber * byId("waited-unit").value);
    return this.ask("explain", { state: this.state, gamma: this.gamma, limit: LISTED, ...(waited > 0 && { waited: `${waited}s` }) });
  }

  render(x) {
    this.showNext(x);
    this.showSources(x);
    if (x.quantiles) this.showTimeLeft(x.quantiles);
  }

  showNext(x) {
    const elsewhere = 1 - x.end_probability - x.next.reduce((sum, n) => sum + n.probability, 0);
    const rows = [...x.next, { label: "the episode ends", probability: x.end_probability }].filter((n) => n.probability > 0);
    rows.sort((a, b) => b.probability - a.probability);
    if (x.next.length === LISTED && elsewhere >= NOTICEABLE) rows.push({ label: "other states", probability: elsewhere });
    reconcile(byId("next"), rows, (n) => n.label ?? `to ${n.state}`,
      (n) => element("tr", {}, n.label ? element("td", {}, element("em", { className: "muted" }, n.label)) : nameCell(n.state, this.choose), barCell(), numberCell()),
      (row, n) => {
        drawBar(row.cells[1], { value: n.probability });
        setText(row.cells[2], percent(n.probability));
      });
  }

  // The walks' own error is left out: it would pass for the value's, which is far larger.
  showSources(x) {
    setText(byId("explained"), x.value === null ? `No value at γ = ${x.gamma}: ${x.reason}.`
      : `At γ = ${x.gamma} it is worth about ${this.format(x.value, 2)}, by random walks on the counts.`);
    reconcile(byId("contributions"), x.contributions.filter((c) => c.contribution !== 0), (c) => c.state,
      (c) => element("tr", {}, nameCell(c.state, this.choose), numberCell(), numberCell(), numberCell()),
      (row, c) => [number(c.visits, 2), this.format(c.reward, 3), this.format(c.contribution, 2)].forEach((text, i) => setText(row.cells[i + 1], text)));
  }

  showTimeLeft(quantiles) {
    for (const name of ["p10", "p50", "p90"]) setText(byId(name), duration(quantiles[name]));
    const { reason, caveat } = quantiles;
    setText(byId("time-left-doubt"), reason ? `Not all is known: ${reason}.` : caveat ? `These may be off: ${caveat}.` : "");
    // The first answer picks a unit that suits the model.
    if (this.hasUnit || !quantiles.p90) return;
    this.hasUnit = true;
    const units = [...byId("waited-unit").options].map((option) => option.value);
    byId("waited-unit").value = units.findLast((seconds) => 2 * seconds <= quantiles.p90) ?? units[0];
  }
}
