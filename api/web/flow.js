import { byId, clear, element, setText, svg } from "./dom.js";
import { percent, plural } from "./format.js";
import { arrange } from "./layout.js";
import { shortName, visible } from "./names.js";
import { Panel } from "./panel.js";

const PERIOD_MS = 5000;
const NODE = { height: 42, narrowest: 72, widest: 168 };
const START = { id: null, width: 52, height: 24 }; // where episodes come from; no state is null
const COMMON_START = 0.05;
const LINKS_PER_STATE = 1.6;
const SMALLEST_SCALE = 0.7; // beyond this the drawing scrolls

const keyOf = ({ from, to }) => JSON.stringify([from, to]);

// The busiest states and the traffic between them.
export class Flow extends Panel {
  nodes = new Map();
  arrows = new Map();

  constructor(status, page) {
    super("flow-view", PERIOD_MS, status, page);
    clear("graph");
    byId("flow-limit").value = byId("graph").clientWidth < 500 ? "8" : "12";
    byId("flow-limit").onchange = this.refresh;
  }

  load() {
    return this.ask("flow", { limit: byId("flow-limit").value });
  }

  render({ states, edges }) {
    const links = [...edges.filter((e) => e.from !== e.to), ...entries(states, edges)].sort((a, b) => b.traffic - a.traffic);
    const drawn = strongest(links, states.length);
    if (this.outdated(states, drawn)) this.draw(states, drawn);

    const values = states.map((s) => s.value).filter((value) => value !== null);
    const [low, high] = values.length > 0 ? [Math.min(...values), Math.max(...values)] : [null, null];
    setText(byId("flow-low"), this.format(low, 3));
    setText(byId("flow-high"), this.format(high, 3));
    for (const s of states) {
      const node = this.nodes.get(s.state);
      node.style.setProperty("--worth", s.value === null ? 0 : (s.value - low) / (high - low || 1));
      setText(node.lastChild, this.format(s.value));
      node.title = `${visible(s.state)}\n${plural(s.visits, "visit")}; ${percent(s.ends)} of them end the episode`;
    }
    for (const link of links) {
      const arrow = this.arrows.get(keyOf(link));
      if (!arrow) continue;
      arrow.setAttribute("stroke-width", 0.75 + 5 * (link.traffic / links[0].traffic) ** 0.75);
      setText(arrow.firstChild, link.from === START.id ? `${percent(link.probability)} of episodes start at ${visible(link.to)}`
        : `${visible(link.from)} → ${visible(link.to)}\n${percent(link.probability)}, ${plural(link.traffic, "time")}`);
    }
  }

  // The drawing holds still while its states are the same and its arrows nearly so.
  outdated(states, links) {
    const missing = links.filter((link) => !this.arrows.has(keyOf(link)));
    return states.length !== this.nodes.size || states.some((s) => !this.nodes.has(s.state))
      || missing.length > links.length / 8 || this.room !== byId("graph").clientWidth;
  }

  draw(states, links) {
    const graph = byId("graph");
    this.room = graph.clientWidth;
    this.nodes = new Map(states.map(({ state }) => [state, this.createNode(state)]));
    const start = element("div", { className: "start" }, "start");
    const nodes = [...this.nodes.values(), ...(links.some((link) => link.from === START.id) ? [start] : [])];
    const canvas = element("div", { className: "canvas" }, ...nodes);
    graph.replaceChildren(canvas); // to be measured
    this.arrows = new Map();
    if (states.length === 0) return;

    const boxes = nodes.map((node, i) => (node === start ? START
      : { id: states[i].state, height: NODE.height, width: Math.max(NODE.narrowest, Math.min(NODE.widest, this.room / 2.5, node.offsetWidth + 1)) }));
    const weighted = links.map((link) => ({ ...link, weight: Math.ceil(20 * link.traffic / links[0].traffic) }));
    const { width, height, centres, paths } = arrange(boxes, weighted, this.room);
    nodes.forEach((node, i) => place(node, centres[i]));
    links.forEach((link, i) => this.arrows.set(keyOf(link), Object.assign(svg("path", { d: paths[i], class: "arrow" }, svg("title")), { link })));
    canvas.prepend(svg("svg", { width, height }, arrowhead("head"), arrowhead("chosen-head"), ...this.arrows.values()));
    canvas.style.width = `${width}px`;
    canvas.style.zoom = Math.max(SMALLEST_SCALE, Math.min(1, this.room / width));
    graph.scrollLeft = (graph.scrollWidth - graph.clientWidth) * (centres.at(-1).x / width);
  }

  createNode(state) {
    const name = shortName(state);
    name.removeAttribute("title"); // the node's says more
    return element("button", { type: "button", className: "node", onclick: () => this.choose(state) }, name, element("small"));
  }

  mark(chosen) {
    for (const [state, node] of this.nodes) node.ariaCurrent = state === chosen;
    for (const arrow of this.arrows.values()) arrow.classList.toggle("chosen", arrow.link.from === chosen);
  }
}

// Links from the start. Starts come as shares, and to weigh them against other traffic
// takes the number of episodes: at most what leaves no state more arrivals than visits.
function entries(states, edges) {
  const first = states.filter((s) => s.starts > 0);
  const unexplained = (s) => edges.reduce((rest, e) => rest - (e.to === s.state ? e.traffic : 0), s.visits);
  const episodes = Math.max(1, Math.min(...first.filter((s) => s.starts >= COMMON_START).map((s) => unexplained(s) / s.starts), ...first.map((s) => s.visits / s.starts)));
  return first.map((s) => ({ from: START.id, to: s.state, probability: s.starts, traffic: s.starts * episodes }));
}

// Every link would make a tangle. This keeps each state's main way in and out, and
// then the busiest of the others. Links come busiest first.
function strongest(links, states) {
  const firstBy = (end) => [...Map.groupBy(links, (link) => link[end]).values()].map(([first]) => first);
  const kept = new Set([...firstBy("to"), ...firstBy("from")]);
  for (const link of links) if (kept.size < LINKS_PER_STATE * states + 4) kept.add(link);
  return links.filter((link) => kept.has(link));
}

function place(node, { x, y, width, height }) {
  Object.assign(node.style, { left: `${x - width / 2}px`, top: `${y - height / 2}px`, width: `${width}px`, height: `${height}px` });
}

const arrowhead = (id) => svg("marker", { id, viewBox: "0 0 10 10", refX: 7, refY: 5, markerWidth: 12, markerHeight: 12, markerUnits: "userSpaceOnUse", orient: "auto" },
  svg("path", { d: "M0,0 L10,5 L0,10 z" }));
