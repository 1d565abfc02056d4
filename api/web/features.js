import { barCell, drawBar, scale } from "./bars.js";
import { byId, clear, element, numberCell, reconcile, setContent, setText, strong } from "./dom.js";
import { fieldsOf } from "./example.js";
import { interval, number } from "./format.js";
import { inlineName, shortName, visible } from "./names.js";
import { Panel } from "./panel.js";

const PERIOD_MS = 3000;

// Each feature's weight, and the value of a case that the user types in.
export class Features extends Panel {
  constructor(status, page) {
    super("features-view", PERIOD_MS, status, page);
    clear("weight-columns", "weights", "prediction");
    byId("weights").oninput = this.refresh;
  }

  async load() {
    const { weights = {}, catching_up } = await this.ask("values", { limit: 1 });
    const typed = [...byId("weights").querySelectorAll("input")].map((input) => input.valueAsNumber);
    const prediction = typed.some(Number.isFinite) && await this.ask("predict", {}, { features: typed.map((x) => x || 0) });
    return { weights, prediction, catching_up };
  }

  // Several fields name a feature each. One holds them all, as an array.
  nameOf(index) {
    const fields = fieldsOf(this.settings, "features");
    return fields.length > 1 ? fields[index] : `${fields[0]}[${index}]`;
  }

  render({ weights, prediction }) {
    // lspi has weights for each action, as lspi:ACTION.
    const estimators = this.settings.estimators.flatMap((name) => Object.keys(weights).filter((key) => key.split(":")[0] === name));
    const headline = weights[estimators[0]] ?? [];
    const place = scale(headline.map((value) => ({ value })));
    const columns = [["Feature", ""], [`Weight (${visible(estimators[0] ?? "")})`, "number"], ["", "plot"], ...estimators.slice(1).map((name) => [visible(name), "number other"]), ["Try a case", "number"]];
    byId("weight-table").hidden = headline.length === 0;
    reconcile(byId("weight-columns"), columns, String, ([label, className]) => element("th", { scope: "col", className }, label));
    reconcile(byId("weights"), [...headline.keys()], (i) => `${estimators} ${i}`,
      (i) => element("tr", {}, element("td", { className: "name" }, shortName(this.nameOf(i))), numberCell("headline"), barCell(),
        ...estimators.slice(1).map(() => numberCell("other")),
        element("td", { className: "number" }, element("input", { type: "number", step: "any", placeholder: "0", ariaLabel: this.nameOf(i) }))),
      (row, i) => {
        const [, first, plot, ...others] = row.cells;
        estimators.forEach((name, k) => setText([first, ...others][k], number(weights[name][i])));
        drawBar(plot, { value: headline[i] }, place);
      });
    const hint = headline.length > 0 ? "A value is the sum of each feature times its weight. Type a case to see its value." : "No weights yet.";
    setContent(byId("prediction"), ...(prediction ? this.describe(prediction) : [hint]));
  }

  describe({ estimates, actions = [] }) {
    const [e] = Object.values(estimates);
    if (e.value === null) return [`This case has no value yet: ${e.reason}.`];
    const trust = e.caveat ? ` This may be biased: ${e.caveat}.` : e.low === null ? "" : ` 95% interval: ${interval(e, this.format)}.`;
    return [
      "From this case, expect ", strong(this.format(e.value)), " more.", element("span", { className: e.caveat ? "caveat" : "muted" }, trust),
      ...actions.flatMap((a) => [" With ", inlineName(a.action), `: ${this.format(a.q)}.`]),
    ];
  }
}
