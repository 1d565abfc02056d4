export const byId = (id) => document.getElementById(id);

// Children that are strings become text, never markup.
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Leaves unchanged text alone, so that a selection survives a refresh.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Makes parent hold one child for each item, in order. Children are kept by key
// from one call to the next, and so is the keyboard's focus.
export function reconcile(parent, items, keyOf, create, update = () => {}) {
  const focused = document.activeElement;
  const kept = new Map([...parent.children].map((child) => [child.itemKey, child]));
  const children = items.map((item) => {
    const child = kept.get(keyOf(item)) ?? Object.assign(create(item), { itemKey: keyOf(item) });
    update(child, item);
    return child;
  });
  if (children.length !== parent.children.length || children.some((child, i) => child !== parent.children[i])) {
    parent.replaceChildren(...children);
    if (parent.contains(focused)) focused.focus({ preventScroll: true });
  }
}

export function svg(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Like setText, for a mix of text and elements.
export function setContent(node, ...children) {
  const next = element("div", {}, ...children);
  if (next.innerHTML !== node.innerHTML) node.replaceChildren(...next.childNodes);
}

export const strong = (text) => element("strong", {}, text);
export const numberCell = (className = "") => element("td", { className: `number ${className}` });

export function clear(...ids) {
  for (const id of ids) byId(id).replaceChildren();
}
