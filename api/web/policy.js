import { byId, clear, element, reconcile, setContent, setText, strong } from "./dom.js";
import { interval, percent, signed, withInterval } from "./format.js";
import { nameCell, shortName } from "./names.js";
import { Panel } from "./panel.js";

const LISTED = 100;

// What to do in each state, and what that would gain.
export class Policy extends Panel {
  periodMs = 10_000;

  constructor(status, page) {
    super("policy-view", status, page);
    clear("gain", "gain-certainty", "choices");
    byId("rule").value = "safe";
    byId("rule").onchange = page.refreshView;
  }

  load() {
    return this.ask("policy", { rule: byId("rule").value, limit: LISTED });
  }

  render({ baseline, gain, policy, next_cursor }) {
    byId("choice-table").hidden = policy.length === 0;
    byId("more-choices").hidden = !next_cursor;
    reconcile(byId("choices"), policy, (p) => JSON.stringify([p.state, p.action]),
      (p) => element("tr", {}, nameCell(p.state, this.choose), element("td", { className: "name" }, shortName(p.action))));

    const estimate = withInterval(gain.value, gain.stderr);
    const format = signed(this.format);
    if (policy.length === 0) {
      setContent(byId("gain"), "Nothing to change yet: no action is clearly better than going on as now.");
    } else if (estimate.value === null) {
      setContent(byId("gain"), `What these choices would gain is not known yet${gain.reason ? `: ${gain.reason}` : ""}.`);
    } else {
      const share = baseline > 0 ? ` (${signed(percent)(estimate.value / baseline)})` : "";
      setContent(byId("gain"), "These choices would gain ", strong(format(estimate.value, 3)), ` an episode${share}, on the ${this.format(baseline, 3)} that one earns now.`);
    }
    const doubt = estimate.low > 0 ? "" : estimate.high < 0 ? " They would do harm." : " That could be chance.";
    setText(byId("gain-certainty"), policy.length === 0 || estimate.low === null ? "" : `95% interval: ${interval(estimate, format)}.${doubt}`);
  }
}
