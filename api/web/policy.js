import { byId, clear, element, reconcile, setContent, setText, strong } from "./dom.js";
import { interval, percent, signed } from "./format.js";
import { nameCell, shortName } from "./names.js";
import { Panel } from "./panel.js";

const PERIOD_MS = 10_000;
const LISTED = 100;

// What to do in each state, and what that would gain.
export class Policy extends Panel {
  constructor(status, page) {
    super("policy-view", PERIOD_MS, status, page);
    clear("gain", "gain-certainty", "choices");
    byId("seeks-lowest").hidden = this.settings.goal !== "min";
    byId("rule").value = "safe";
    byId("rule").onchange = this.refresh;
  }

  load() {
    return this.ask("policy", { rule: byId("rule").value, limit: LISTED });
  }

  render({ baseline, gain, policy, next_cursor }) {
    byId("choice-table").hidden = policy.length === 0;
    byId("more-choices").hidden = !next_cursor;
    reconcile(byId("choices"), policy, (p) => JSON.stringify([p.state, p.action]),
      (p) => element("tr", {}, nameCell(p.state, this.choose), element("td", { className: "name" }, shortName(p.action))));

    const format = signed(this.format);
    if (policy.length === 0) {
      setContent(byId("gain"), "Nothing to change yet: no action is clearly better than going on as now.");
    } else if (gain.value === null) {
      setContent(byId("gain"), `What these choices would gain is not known yet${gain.reason ? `: ${gain.reason}` : ""}.`);
    } else {
      const share = baseline > 0 ? ` (${signed(percent)(gain.value / baseline)})` : "";
      setContent(byId("gain"), "These choices would gain ", strong(format(gain.value, 3)), ` an episode, on ${this.format(baseline, 3)} now${share}.`);
    }
    setText(byId("gain-certainty"), policy.length === 0 || gain.value === null ? "" : certainty(gain, format));
    byId("gain-certainty").className = gain.caveat ? "caveat" : "muted";
  }
}

function certainty(gain, format) {
  if (gain.caveat) return `This may be biased: ${gain.caveat}.`;
  if (gain.low === null) return "There is no interval to say how far off this may be.";
  const doubt = gain.low > 0 ? "" : gain.high < 0 ? " They would do harm." : " That could be chance.";
  return `95% interval: ${interval(gain, format)}.${doubt}`;
}
