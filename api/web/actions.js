import { barCell, drawBar, scale } from "./bars.js";
import { byId, clear, element, numberCell, reconcile, setContent, setText } from "./dom.js";
import { count, interval, plural } from "./format.js";
import { inlineName, shortName } from "./names.js";
import { Panel } from "./panel.js";

const PERIOD_MS = 5000;
const LISTED = 8;

// What each action is worth in a state, and which to take.
export class Actions extends Panel {
  constructor(status, state, page) {
    super("actions", PERIOD_MS, status, page);
    this.state = state;
    clear("action-rows", "recommended", "more-actions");
  }

  load() {
    return this.ask("actions", { state: this.state });
  }

  render({ actions, recommended }) {
    const rank = (a) => (a.action === recommended ? Number.MAX_VALUE : a.visits);
    const listed = actions.toSorted((a, b) => rank(b) - rank(a)).slice(0, LISTED).map((a) => ({ ...a, value: a.q })).sort((a, b) => b.value - a.value);
    const place = scale(listed);
    reconcile(byId("action-rows"), listed, (a) => a.action,
      (a) => element("tr", {}, element("td", { className: "name" }, shortName(a.action)), numberCell("headline"), element("td", { className: "interval" }), barCell(), numberCell()),
      (row, a) => {
        const [, value, range, plot, visits] = row.cells;
        row.classList.toggle("recommended", a.action === recommended);
        setText(value, this.format(a.value));
        setText(range, a.caveat ? "may be biased" : interval(a, this.format));
        range.classList.toggle("caveat", Boolean(a.caveat));
        range.title = a.reason ?? a.caveat ?? "";
        drawBar(plot, a, place);
        setText(visits, count(a.visits));
      });
    byId("action-table").hidden = actions.length === 0;
    setText(byId("more-actions"), actions.length > LISTED ? `And ${plural(actions.length - LISTED, "rarer action")}.` : "");
    setContent(byId("recommended"), ...recommendation(actions, recommended, this.settings.goal === "min"));
    byId("recommended").className = recommended === null ? "muted" : "";
  }
}

function recommendation(actions, recommended, lowest) {
  if (recommended !== null) return [lowest ? "Recommended, for the lowest value: " : "Recommended: ", inlineName(recommended)];
  if (actions.length === 0) return ["No action has been logged in this state."];
  return [actions.length === 1 ? "Only one action has been tried here." : "No recommendation: none is clearly better than going on as now."];
}
