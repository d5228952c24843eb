// Building elements. Ids are other people's text, so nothing here or elsewhere parses markup.

const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);
export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

export function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
  return element;
}

export function html(tag, attributes = {}, ...children) {
  const element = setAttributes(document.createElement(tag), attributes);
  element.append(...children);
  return element;
}

export function svg(tag, attributes = {}, ...children) {
  const element = setAttributes(document.createElementNS(SVG, tag), attributes);
  element.append(...children);
  return element;
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const drawnFrom = new WeakMap();

/** Rebuild only when `data` has changed, so that focus, selected text and open menus survive. */
export function fill(parent, data, build) {
  const signature = JSON.stringify(data);
  if (drawnFrom.get(parent) === signature) return;
  drawnFrom.set(parent, signature);
  parent.replaceChildren(...build(data));
}

const childrenByKey = new WeakMap();

/** Keep one lasting child for each item's `key`. */
export function reconcile(parent, items, create, update) {
  const before = childrenByKey.get(parent) ?? new Map();
  const after = new Map();
  for (const item of items) {
    const child = before.get(item.key) ?? parent.appendChild(create(item));
    before.delete(item.key);
    after.set(item.key, child);
    update(child, item);
  }
  before.forEach((child) => child.remove());
  childrenByKey.set(parent, after);
}
