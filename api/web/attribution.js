import { barCell, drawBar, scale } from "./bars.js";
import { byId, clear, element, numberCell, reconcile, setContent, setText, strong } from "./dom.js";
import { percent } from "./format.js";
import { nameCell, shortName } from "./names.js";
import { Panel } from "./panel.js";

const LISTED = 20;

// Which states the reward is owed to.
export class Attribution extends Panel {
  periodMs = 15_000;

  constructor(status, page) {
    super("attribution-view", status, page);
    clear("credits", "attributed");
  }

  load() {
    return this.ask("attribution");
  }

  render({ total, states }) {
    const listed = states.toSorted((a, b) => b.credit - a.credit).slice(0, LISTED);
    const place = scale(listed.map((s) => ({ value: s.credit })));
    // With history, credit goes to plain steps, which are not states of the model.
    const name = (state) => (this.settings.history > 1 ? element("td", { className: "name" }, shortName(state)) : nameCell(state, this.choose));
    setContent(byId("attributed"), "Which steps earn the total of ", strong(this.format(total)), "?");
    reconcile(byId("credits"), listed, (s) => s.state,
      (s) => element("tr", {}, name(s.state), numberCell("headline"), barCell(), numberCell(), numberCell()),
      (row, s) => {
        const [, credit, plot, share, removal] = row.cells;
        setText(credit, this.format(s.credit));
        drawBar(plot, { value: s.credit }, place);
        setText(share, percent(total ? s.credit / total : null));
        setText(removal, percent(s.removal_effect));
      });
  }
}
