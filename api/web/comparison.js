import { byId, clear, element, reconcile, setContent, strong } from "./dom.js";
import { interval, isTimed } from "./format.js";
import { inlineName, nameButton } from "./names.js";
import { Panel } from "./panel.js";

const PERIOD_MS = 10_000;
const SUGGESTED = 4;

// How much more another state is worth than the chosen one. It asks nothing until it is opened.
export class Comparison extends Panel {
  other = null;

  constructor(status, state, page) {
    super("comparison", PERIOD_MS, status, page);
    this.state = state;
    clear("candidates", "difference");
    byId("versus").value = "";
    this.root.ontoggle = byId("versus").oninput = this.refresh;
  }

  async load() {
    if (!this.root.open) return {};
    const [{ state, other }, contains] = [this, byId("versus").value.trim()];
    if (this.searched !== contains) {
      const { values } = await this.ask("values", { contains, sort: "-visits", limit: SUGGESTED + 1 });
      this.candidates = values.map((v) => v.state).filter((name) => name !== state).slice(0, SUGGESTED);
      this.searched = contains;
    }
    return { other, answer: other !== null && await this.ask("compare", [["state", state], ["state", other]]) };
  }

  render({ other, answer }) {
    const pick = (name) => {
      this.other = name;
      this.refresh();
    };
    reconcile(byId("candidates"), this.candidates ?? [], String,
      (name) => element("li", {}, nameButton(name, () => pick(name))),
      (item, name) => { item.firstChild.ariaPressed = name === other; });
    if (answer) setContent(byId("difference"), ...this.verdict(other, answer));
  }

  verdict(other, { difference, low, high, reason, caveat, assumes }) {
    if (difference === null) return [`These cannot be compared yet${reason ? `: ${reason}` : ""}.`];
    const [verb, more, less] = isTimed(this.settings) ? ["has", "more time left", "less time left"] : ["is worth", "more", "less"];
    let trust = "There is no interval to say how far off this may be.";
    if (low !== null) {
      const gap = difference < 0 ? { value: -difference, low: -high, high: -low } : { value: difference, low, high };
      trust = `95% interval: ${interval(gap, this.format)}. ${low > 0 || high < 0 ? "The difference is clear." : "It could be chance."} It assumes that ${assumes}.`;
    }
    if (caveat) trust = `This may be biased: ${caveat}.`;
    return [
      inlineName(other), ` ${verb} `, strong(this.format(Math.abs(difference))), ` ${difference < 0 ? less : more} than `, inlineName(this.state), ". ",
      element("span", { className: caveat ? "caveat" : "muted" }, trust),
    ];
  }
}
