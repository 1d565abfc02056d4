import { barCell, drawBar, scale } from "./bars.js";
import { byId, clear, element, numberCell, reconcile, setContent, setText, strong } from "./dom.js";
import { count, percent, plural } from "./format.js";
import { nameCell, shortName } from "./names.js";
import { Panel } from "./panel.js";

const PERIOD_MS = 15_000;
const LISTED = 20;

// Which states the reward is owed to.
export class Attribution extends Panel {
  constructor(status, page) {
    super("attribution-view", PERIOD_MS, status, page);
    clear("credits", "attributed", "omitted");
  }

  load() {
    return this.ask("attribution");
  }

  render({ total, episodes, states, reason, omitted }) {
    const listed = states.slice(0, LISTED);
    const place = scale(listed.map((s) => ({ value: s.credit })));
    // With history, credit goes to plain steps, which are not states of the model.
    const name = (state) => (this.settings.history > 1 ? element("td", { className: "name" }, shortName(state)) : nameCell(state, this.choose));
    setContent(byId("attributed"), ...(reason ? [`Nothing to share out: ${reason}.`]
      : ["Which steps earn the ", strong(this.format(total)), ` from ${plural(episodes, "episode")}?`]));
    byId("credit-table").hidden = states.length === 0;
    setText(byId("omitted"), omitted ? `Only the ${count(states.length)} busiest states were worked out. The other ${count(omitted.states)} are estimated to earn ${this.format(omitted.credit, 3)}, and each credit rests on that.` : "");
    reconcile(byId("credits"), listed, (s) => s.state,
      (s) => element("tr", {}, name(s.state), numberCell("headline"), barCell(), numberCell("other"), numberCell()),
      (row, s) => {
        const [, credit, plot, share, removal] = row.cells;
        setText(credit, this.format(s.credit));
        drawBar(plot, { value: s.credit }, place);
        setText(share, percent(s.credit === null ? null : s.credit / total));
        setText(removal, percent(s.removal_effect));
      });
  }
}
