import { element } from "./dom.js";

export const barCell = () => element("td", { className: "plot" },
  element("div", { className: "track" }, element("div", { className: "bar" }), element("div", { className: "whisker" })));

// Maps a value to its fraction of a track that holds zero and every bar. A wide
// interval may run off the end rather than squeeze the bars.
export function scale(estimates) {
  const known = estimates.filter((e) => e.value !== null);
  const low = Math.min(0, ...known.map((e) => Math.max(e.low ?? e.value, e.value - Math.abs(e.value) / 2)));
  const high = Math.max(0, ...known.map((e) => Math.min(e.high ?? e.value, e.value + Math.abs(e.value) / 2)));
  return (x) => (x - low) / (high - low || 1);
}

// Draws a bar from zero to the value, and a whisker over its interval if it has one.
export function drawBar(cell, { value, low = null, high = null }, place = (share) => share) {
  const [bar, whisker] = cell.firstChild.children;
  span(bar, place(0), place(value ?? 0));
  bar.classList.toggle("negative", value < 0);
  whisker.hidden = low === null;
  span(whisker, place(low), place(high));
}

// Places a node from one fraction of its track to another.
function span(node, from, to) {
  const percent = (x) => 100 * Math.min(1, Math.max(0, x));
  node.style.left = `${percent(Math.min(from, to))}%`;
  node.style.width = `${Math.abs(percent(to) - percent(from))}%`;
}
