import { barCell, drawBar, scale } from "./bars.js";
import { byId, clear, element, numberCell, reconcile, setText, strong } from "./dom.js";
import { count, ESTIMATORS, interval, stateEstimators } from "./format.js";
import { escapeLetters, isLong, nameButton } from "./names.js";
import { Panel } from "./panel.js";

const PERIOD_MS = 2000;
const PAGE = 20;
const MOST = 1000;

// By default the table asks for the highest of these numbers of visits that leaves it
// ENOUGH states. So a young model hides less, and one that fits a page hides nothing.
const FLOORS = [100, 30, 10, 5, 2];
const ENOUGH = 10;

// The daemon searches, sorts and cuts the list, so its size does not matter here.
export class Table extends Panel {
  sort = "-value";
  limit = PAGE;

  constructor(status, page) {
    super("states-view", PERIOD_MS, status, page);
    this.estimators = stateEstimators(this.settings);
    clear("rows", "columns", "caveats");
    byId("search").value = byId("min-visits").value = "";
    byId("search").oninput = byId("min-visits").onchange = () => this.change({ limit: PAGE });
    byId("more").onclick = () => this.change({ limit: Math.min(MOST, Math.max(50, 2 * this.limit)) });
    byId("search").onkeydown = byId("rows").onkeydown = moveFocus;
  }

  change(settings) {
    Object.assign(this, settings);
    this.refresh();
  }

  async load() {
    const [typed, chosen] = [byId("search").value.trim(), byId("min-visits").value];
    const { busiest, states } = await this.page.survey();
    const usual = (states > PAGE && FLOORS.find((floor) => busiest[ENOUGH - 1]?.visits >= floor)) || 0;
    // A search should find a rare state too, and an address by the letters that it is shown with.
    const floors = chosen === "" ? [usual, 0] : [Number(chosen)];
    let listing;
    for (const floor of new Set(floors)) {
      for (const contains of new Set([typed, escapeLetters(typed)])) {
        listing = { floor, ...await this.ask("values", { sort: this.sort, limit: this.limit, contains, min_visits: floor }) };
        if (listing.values.length > 0) return listing;
      }
    }
    return listing;
  }

  render({ values, next_cursor, floor }) {
    const place = scale(values);
    // Once a long name has come, the room stays with the names.
    this.long ||= values.some((v) => isLong(v.state));
    byId("values").classList.toggle("long-names", this.long);
    this.showColumns();
    reconcile(byId("rows"), values, (v) => v.state, (v) => this.createRow(v.state), (row, v) => this.updateRow(row, v, place));
    showCaveats(values, this.estimators);
    byId("no-match").hidden = values.length > 0;
    byId("more").hidden = next_cursor === null || this.limit === MOST;
    setText(byId("hidden-states"), floor > 0 ? `States with fewer than ${count(floor)} visits are hidden.` : "");
  }

  showColumns() {
    const [headline, ...others] = this.estimators;
    const columns = [
      { label: "State", sort: "state" },
      { label: `Value (${headline})`, sort: "value", className: "number", title: ESTIMATORS[headline] },
      { label: "95% interval", className: "interval" },
      { label: "", className: "plot" },
      { label: "Visits", sort: "visits", className: "number" },
      ...others.map((name) => ({ label: name, className: "number other", title: ESTIMATORS[name] })),
    ];
    reconcile(byId("columns"), columns, (c) => c.label,
      ({ label, sort, className = "", title = "" }) => element("th", { scope: "col", className, title },
        sort ? element("button", { type: "button", className: "plain", onclick: () => this.sortBy(sort) }, label) : label),
      (cell, { sort }) => { cell.ariaSort = { [sort]: "ascending", [`-${sort}`]: "descending" }[this.sort] ?? null; });
  }

  sortBy(key) {
    const [first, second] = key === "state" ? [key, `-${key}`] : [`-${key}`, key];
    this.change({ sort: this.sort === first ? second : first });
  }

  createRow(state) {
    const row = element("tr", { onclick: () => this.choose(state) },
      element("td", { className: "name" }, nameButton(state, null)),
      numberCell("headline"), element("td", { className: "interval" }), barCell(), numberCell(),
      ...this.estimators.slice(1).map(() => numberCell("other")));
    return Object.assign(row, { state });
  }

  updateRow(row, v, place) {
    const [, headline, range, plot, visits, ...others] = row.cells;
    [headline, ...others].forEach((cell, i) => {
      const e = v.estimates[this.estimators[i]];
      setText(cell, this.format(e.value));
      cell.classList.toggle("caveat", Boolean(e.caveat));
      cell.title = e.reason ?? e.caveat ?? (e.low === null ? "" : `95% interval: ${interval(e, this.format)}`);
    });
    setText(range, v.caveat ? "may be biased" : interval(v, this.format));
    range.classList.toggle("caveat", Boolean(v.caveat));
    setText(visits, count(v.visits));
    drawBar(plot, v, place);
  }

  mark(state) {
    for (const row of byId("rows").children) row.ariaCurrent = row.state === state;
  }
}

// A caveat is the estimator's, so it is spelled out once and not in every row.
function showCaveats(values, estimators) {
  const caveatOf = (name) => values.find((v) => v.estimates[name].caveat)?.estimates[name].caveat;
  const notes = estimators.filter(caveatOf).map((name) => [name, caveatOf(name)]);
  reconcile(byId("caveats"), notes, String,
    ([name, caveat]) => element("li", { className: "caveat" }, strong(name), ` may be biased: ${caveat}.`));
}

function moveFocus(event) {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step) return;
  event.preventDefault();
  const stops = [byId("search"), ...byId("rows").querySelectorAll("button")];
  stops[stops.indexOf(event.target) + step]?.focus();
}
