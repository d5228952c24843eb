// The parts of the page that are text: the headline, the figures, a node's facts, the events and the flows.

import { byId, fill, html, setText } from "./dom.js";
import { amount, hasPlan, shorten, signed, tiny } from "./figures.js";

const MOST_ROWS = 300;
const MOODS = { optimal: "good", rounded: "good", solving: "busy", waiting: "" };
const SIGNS = { join: "+", leave: "−", fault: "!", change: "±", plan: "✓" };

export function drawHeadline(status, sentence) {
  const changed = byId("status").textContent !== status;
  setText(byId("status"), status);
  byId("status").className = MOODS[status] ?? "bad";
  setText(byId("sentence"), sentence);
  byId("sentence").classList.toggle("long", sentence.length > 110);
  // A screen reader should not have to read out every round.
  if (changed || status !== "solving") setText(byId("spoken"), sentence);
  document.title = `${status} · otnode`;
}

export function drawFigures(picture) {
  const [present, absent] = [picture.nodes.length, picture.absent.length];
  setText(byId("cost"), hasPlan(picture) ? amount(picture.cost) : "–");
  setText(byId("node-count"), absent ? `${present} of ${present + absent}` : `${present}`);
  setText(byId("rounds"), present ? amount(picture.rounds) : "–");
  setText(byId("imbalance"), hasPlan(picture) ? tiny(picture.imbalance) : "–");
  setText(
    byId("hint"),
    present ? `Click a node to ${picture.controls.length ? "change it" : "see its details"}` : "",
  );
}

export function drawPicker(nodes, selected) {
  fill(
    byId("picker"),
    nodes.map((node) => node.id),
    (ids) => [
      html("option", { value: "" }, "Node…"),
      ...ids.map((id) => html("option", { value: id }, shorten(id, 40))),
    ],
  );
  if (byId("picker").value !== (selected ?? "")) byId("picker").value = selected ?? "";
}

export function drawFacts(node, picture) {
  setText(byId("details-title"), `Node ${node.id} · ${node.state}`);
  const facts = node.links
    ? factsOf(node, picture)
    : { "Last supply": node.supply === undefined ? "" : signed(node.supply) };
  const known = Object.entries({ ...facts, Address: node.address ?? "unknown: it has never reported" });
  fill(
    byId("facts"),
    known.filter(([, value]) => value),
    (rows) => rows.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]),
  );
}

function factsOf(node, picture) {
  const link = ({ id, state, reason }) =>
    state === "up" ? id : `${id} (${state}${reason && state === "refused" ? `: ${reason}` : ""})`;
  const part = picture.parts.length > 1 ? picture.parts.findIndex((ids) => ids.includes(node.id)) + 1 : 0;
  // Prices are known only to within the tolerance, relative to the largest.
  const dearest = Math.max(...picture.nodes.map((other) => Math.abs(other.price)));
  return {
    Supply: `${signed(node.supply)} declared, ${signed(node.assigned)} assigned`,
    Price: amount(Math.abs(node.price) < 1e-5 * dearest ? 0 : node.price),
    Links: node.links.map(link).join(", ") || "none",
    "Waits for": node.awaited.join(", ") || "nobody",
    Notes: node.waiting.map((note) => `It ${note}.`).join(" "),
    Epoch: `${node.epoch}, round ${amount(node.round)}${part ? `, in part ${part}` : ""}`,
    Dropped: Object.entries(node.dropped)
      .map(([kind, count]) => `${count} ${kind}`)
      .join(", "),
  };
}

export function drawEvents(picture) {
  const row = ({ time, kind, text }) => {
    const clock = new Date(time * 1000).toLocaleTimeString("en-GB");
    const sign = html("b", { "aria-hidden": true }, SIGNS[kind]);
    return html("li", { class: kind }, html("time", {}, clock), sign, html("span", {}, text));
  };
  fill(byId("events"), picture.events, (events) => events.map(row).reverse());
}

export function drawFlows(picture, arcs, selected) {
  const listed = byId("unused").checked ? arcs : arcs.filter((arc) => arc.used);
  const rows = listed.slice(0, MOST_ROWS).map((arc) => {
    const flow = arc.used ? arc.flow : 0;
    const capacity = arc.capacity == null ? "unlimited" : `${arc.full ? "full " : ""}${amount(arc.capacity)}`;
    const head = arc.index ? `${arc.to} #${arc.index}` : arc.to;
    return {
      kind: `${arc.full ? "full" : ""} ${[arc.from, arc.to].includes(selected) ? "touched" : ""}`,
      cells: [arc.from, head, amount(flow), capacity, amount(arc.cost), amount(arc.cost * flow)],
    };
  });
  fill(byId("flows"), rows, () =>
    rows.map(({ kind, cells }) => html("tr", { class: kind }, ...cells.map((cell) => html("td", {}, cell)))),
  );
  const notes = [
    hasPlan(picture) ? picture.stale && "These flows are not yet a settled plan." : "There is no plan.",
    listed.length > MOST_ROWS && `${amount(listed.length - MOST_ROWS)} more arcs are in the CSV.`,
  ];
  setText(byId("flows-note"), notes.filter(Boolean).join(" "));
}
