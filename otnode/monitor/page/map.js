// The drawing of the network.

import { placeCaptions, ROOMY_PX } from "./captions.js";
import { nudgeApart, spacing } from "./crowding.js";
import { isOpen, rounding } from "./dispatch.js";
import { byId, fill, reconcile, rem, setAttributes, setText, svg } from "./dom.js";
import { brief, clamp, isGone, isShort } from "./figures.js";
import { Labels, LINE_HEIGHT } from "./labels.js";
import { chooseLines, shape } from "./lines.js";
import { Viewport } from "./viewport.js";

// Beyond these, tabbing through nodes is a chore and moving dots are a load. The picker reaches any node.
const MOST_TAB_STOPS = 30;
const MOST_ANIMATED = 60;
const SQUARE = 0.92;

export class NetworkMap {
  #scene = null;
  #frame = 0;
  #drawn = new Map();

  constructor(element, onSelect) {
    this.element = element;
    this.viewport = new Viewport(element, () => this.#redraw());
    const names = ["halos", "idle", "busy", "nodes", "labels"];
    this.layers = Object.fromEntries(names.map((name) => [name, element.appendChild(svg("g"))]));
    const nodeOf = (event) => event.target.closest(".node")?.dataset.id ?? null;
    element.addEventListener("click", (event) => this.viewport.dragged || onSelect(nodeOf(event), false));
    element.addEventListener("keydown", (event) => {
      if (nodeOf(event) === null || !["Enter", " "].includes(event.key)) return;
      event.preventDefault();
      onSelect(nodeOf(event), true);
    });
  }

  show(snapshot, arcs, selected) {
    this.#scene = { snapshot, arcs, selected };
    this.#redraw();
  }

  reveal(id) {
    if (this.#drawn.has(id)) this.viewport.reveal(this.#drawn.get(id));
  }

  #redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.#scene) this.#draw(this.#scene);
    });
  }

  /** The map, less what the buttons cover. */
  #freeRoom() {
    const [map, tools] = [this.element, byId("tools")].map((element) => element.getBoundingClientRect());
    const labels = new Labels(map.width, map.height);
    const [halfWidth, halfHeight] = [tools.width / 2, tools.height / 2];
    labels.reserve({ x: tools.x - map.x + halfWidth, y: tools.y - map.y + halfHeight, halfWidth, halfHeight });
    return labels;
  }

  #draw({ snapshot, arcs, selected }) {
    const { width } = this.element.getBoundingClientRect();
    const all = [...snapshot.nodes, ...snapshot.absent];
    const margin = Math.min(rem() * (all.length > 12 ? 2.8 : 5), width / 8);
    const project = this.viewport.projection(all, margin);
    const { quantity } = rounding(snapshot);
    const tidied = (node) => (isOpen(node) ? { net: quantity(node.net), level: node.stored && quantity(node.stored.level) } : {});
    const placed = all.map((node) => ({ ...node, ...tidied(node), ...project(node) }));
    const unit = clamp(spacing(placed) * 0.2, 2.5, Math.min(rem() * 1.9, width / 22));
    nudgeApart(placed, Math.max(unit * 3.4, 16));
    const nodes = new Map(placed.map((node) => [node.id, styleNode(node, unit, node.id === selected)]));
    const lines = chooseLines(snapshot, arcs, unit <= ROOMY_PX)
      .filter((line) => nodes.has(line.from) && nodes.has(line.to))
      .map((line) => route(line, nodes, unit));
    const busy = lines.filter((line) => line.weight !== undefined);
    const animated = busy.length <= MOST_ANIMATED && unit > ROOMY_PX;
    const halos = findHalos(snapshot, nodes, lines, unit);
    const labels = placeCaptions(this.#freeRoom(), nodes, lines, halos, unit);
    this.#drawn = nodes;

    reconcile(this.layers.halos, halos, () => svg("g", {}, svg("path")), drawHalo);
    reconcile(
      this.layers.idle,
      lines.filter((line) => line.weight === undefined),
      newLine,
      drawLine,
    );
    reconcile(this.layers.busy, busy, newLine, (element, line) => drawLine(element, line, animated));
    reconcile(this.layers.nodes, [...nodes.values()], newNode, (element, node) => {
      drawNode(element, node, nodes.size <= MOST_TAB_STOPS);
    });
    reconcile(this.layers.labels, labels, () => svg("text", { "aria-hidden": true }), drawLabel);
  }
}

function styleNode(node, unit, selected) {
  const supply = isOpen(node) ? node.net : node.assigned || node.net_flow || node.supply || 0;
  const role = supply > 0 ? "source" : supply < 0 ? "sink" : "transit";
  const radius =
    role === "transit" && !isGone(node)
      ? unit * (unit > 11 ? 0.85 : 0.62)
      : Math.max(unit, Math.min(unit * 2, 6.5));
  const nameSize = Math.min(
    Math.max(radius * 1.05, radius > 6.4 && unit > 6 ? 9 : 0),
    (radius * 2.5) / node.id.length,
  );
  const square = role === "source";
  const rim = (angle) =>
    square
      ? radius * Math.min(SQUARE / Math.max(Math.abs(Math.cos(angle)), Math.abs(Math.sin(angle))), 1.19)
      : radius;
  // A name that would be too small inside its node goes beside it.
  const inside = nameSize >= Math.max(9, radius * 0.55);
  return {
    ...node,
    key: node.id,
    role,
    radius,
    square,
    rim,
    selected,
    nameSize: inside ? nameSize : 0,
    bearings: [],
  };
}

function route(line, nodes, unit) {
  const [tail, head] = [nodes.get(line.from), nodes.get(line.to)];
  const thickest = clamp(unit * 0.42, Math.min(unit * 1.6, 5.5), 14);
  const least = line.kind.includes("full") ? 4 : thickest / 4;
  const plain = line.kind === "slow" ? thickest * 1.5 + 6 : clamp(unit / 10, 0.8, 2);
  const width = line.weight === undefined ? plain : Math.max(thickest * line.weight ** 0.6, least);
  const drawn = shape(line, tail, head, width);
  const middle = drawn.along(0.5);
  for (const end of [tail, head]) end.bearings.push(Math.atan2(middle.y - end.y, middle.x - end.x));
  return { ...line, ...drawn, width };
}

/** A tinted region for the cut, or for each part of a network that is split. */
function findHalos(snapshot, nodes, lines, unit) {
  const parts = snapshot.parts.length > 1 ? snapshot.parts : [];
  const { cut } = snapshot;
  // With a plan, the nodes themselves say how short they go.
  const regions = cut
    ? [{ ids: cut.nodes, kind: "cut", text: snapshot.usable ? "cut" : `cut: ${brief(cut.shortfall)} short` }]
    : parts.map((ids, place) => ({ ids, kind: place % 2 ? "odd" : "even", text: `part ${place + 1}` }));
  return regions.map((region, key) => {
    const inside = new Set(region.ids);
    const members = region.ids.map((id) => nodes.get(id)).filter(Boolean);
    const dots = members.map(({ x, y }) => `M${x} ${y}h0`);
    const joins = lines
      .filter((line) => inside.has(line.from) && inside.has(line.to))
      .map((line) => [nodes.get(line.from), nodes.get(line.to)])
      .map(([a, b]) => `M${a.x} ${a.y}L${b.x} ${b.y}`);
    return { ...region, key, members, path: [...dots, ...joins].join(""), width: 3 * unit + 12 };
  });
}

function drawHalo(element, { kind, path, width }) {
  setAttributes(element, { class: `halo ${kind}` });
  setAttributes(element.firstChild, { d: path, "stroke-width": width });
}

const newLine = () =>
  svg("g", {}, svg("title"), svg("path", { class: "line" }), svg("path"), svg("path", { class: "tip" }));

function drawLine(element, line, animated) {
  const [title, stroke, inner, tip] = element.children;
  const full = line.kind.includes("full");
  const drifts = animated && line.kind === "used";
  setAttributes(element, { class: `arc ${line.kind}` });
  setText(title, line.about);
  setAttributes(stroke, { d: line.path, "stroke-width": line.width.toFixed(1) });
  setAttributes(inner, {
    class: full ? "core" : drifts ? "drift" : "",
    d: full || drifts ? line.path : "",
    "stroke-width": (line.width * (full ? 0.33 : 0.45)).toFixed(1),
  });
  setAttributes(tip, { d: line.tip });
}

function newNode(node) {
  const parts = [
    ["circle", "reach"],
    ["rect", "chosen"],
    ["rect", "ring"],
    ["rect", "body"],
    ["path", "strike"],
    ["text", "name"],
  ];
  return svg(
    "g",
    { role: "button", "data-id": node.id },
    svg("title"),
    ...parts.map(([tag, name]) => svg(tag, { class: name })),
  );
}

function drawNode(element, node, tabStop) {
  const [title, reach, chosen, ring, body, strike, name] = element.children;
  const outline = (extra) => {
    const half = node.radius * (node.square ? SQUARE : 1) + extra;
    return {
      x: -half,
      y: -half,
      width: 2 * half,
      height: 2 * half,
      rx: node.square ? node.radius * 0.28 + extra : half,
    };
  };
  const corner = node.radius * 0.72;
  setAttributes(element, {
    class: ["node", !isGone(node) && node.role, node.state, isShort(node) && "short", node.selected && "selected"]
      .filter(Boolean)
      .join(" "),
    transform: `translate(${node.x.toFixed(1)} ${node.y.toFixed(1)})`,
    tabindex: tabStop ? 0 : -1,
    "aria-pressed": node.selected,
  });
  setText(title, `Node ${node.id}, ${node.role}, ${node.state}${isShort(node) ? ", goes short" : ""}`);
  setAttributes(reach, { r: node.radius + 4 });
  setAttributes(chosen, outline(5));
  setAttributes(ring, outline(node.radius < 5 ? -node.radius : Math.max(node.radius * 0.15, 2)));
  setAttributes(body, outline(0));
  setAttributes(strike, { d: node.state === "left" ? `M${-corner} ${corner}L${corner} ${-corner}` : "" });
  setAttributes(name, { "font-size": node.nameSize.toFixed(1) });
  setText(name, node.nameSize ? node.id : "");
}

/** The lines after the first give reasons, and are lighter. */
function drawLabel(element, { key, text, kind, size, x, y }) {
  const rows = text.split("\n");
  setAttributes(element, {
    class: `label ${kind}`,
    "data-of": key,
    transform: `translate(${x.toFixed(1)} ${y.toFixed(1)})`,
    "font-size": size.toFixed(1),
  });
  const offset = (place) => ((place - (rows.length - 1) / 2) * size * LINE_HEIGHT).toFixed(1);
  fill(element, [text, size], () => rows.map((row, place) => svg("tspan", { x: 0, y: offset(place) }, row)));
}
