import { Graph, layout } from "./dagre.min.js";

const MARGIN = 6;

// Places boxes {id, width, height} and routes links {from, to, weight} between them,
// across or down, whichever fits the room with less shrinking.
export function arrange(boxes, links, room) {
  const [across, down] = ["LR", "TB"].map((direction) => place(boxes, links, direction));
  const fit = ({ width }) => Math.min(1, room / width);
  return fit(across) >= fit(down) ? across : down;
}

function place(boxes, links, rankdir) {
  const graph = new Graph().setGraph({ rankdir, acyclicer: "greedy", nodesep: 14, edgesep: 10, ranksep: 36 });
  // dagre keeps nodes in plain objects, so they go by number and not by a user's name.
  const number = new Map(boxes.map((box, i) => [box.id, String(i)]));
  for (const { id, width, height } of boxes) graph.setNode(number.get(id), { width, height });
  for (const { from, to, weight } of links) graph.setEdge(number.get(from), number.get(to), { weight });
  layout(graph);
  const centres = boxes.map((box) => graph.node(number.get(box.id)));
  const routes = links.map(({ from, to }) => graph.edge(number.get(from), number.get(to)).points);

  // dagre's own bounds leave out the links that run round the outside.
  const all = [...centres, ...routes.flat()];
  const frame = (axis, size) => {
    const least = Math.min(...all.map((p) => p[axis] - (p[size] ?? 0) / 2));
    for (const p of all) p[axis] += MARGIN - least;
    return MARGIN + Math.max(...all.map((p) => p[axis] + (p[size] ?? 0) / 2));
  };
  return { width: frame("x", "width"), height: frame("y", "height"), centres, paths: routes.map(curve) };
}

// A smooth path from the first point to the last, drawn towards those between.
function curve([first, ...rest]) {
  const last = rest.pop();
  const bends = rest.map((p, i) => {
    const to = i + 1 < rest.length ? { x: (p.x + rest[i + 1].x) / 2, y: (p.y + rest[i + 1].y) / 2 } : last;
    return `Q${p.x},${p.y} ${to.x},${to.y}`;
  });
  return `M${first.x},${first.y} ${bends.join(" ") || `L${last.x},${last.y}`}`;
}
