// Who gets less than they ask for, and which arcs are in the way.

import { byId, fill, html, setText } from "./dom.js";
import { amount, periodName, shorten } from "./figures.js";

const FIRST_ROWS = 8;
const MOST_ROWS = 300;
const MOST_PERIODS = 3;

/** A node may lose demand twice: to the balance rule, and then to the arcs. */
function shortNodes({ goes_short: short, demand_cut: cut }) {
  const nodes = new Map(cut.map(({ id, demand, assigned }) => [id, { id, asks: demand, gets: assigned }]));
  for (const { id, demand, unmet, periods } of short) {
    nodes.set(id, { id, periods, asks: nodes.get(id)?.asks ?? demand, gets: Math.max(demand - unmet, 0) });
  }
  return [...nodes.values()].sort((a, b) => b.asks - b.gets - (a.asks - a.gets));
}

export function drawShortage(snapshot) {
  const [nodes, arcs] = [shortNodes(snapshot), snapshot.bottleneck];
  byId("shortage").hidden = nodes.length === 0;
  const lacking = snapshot.demand_cut.reduce((sum, { demand, assigned }) => sum + demand - assigned, snapshot.unmet);
  setText(byId("shortage-title"), `Demand not served: ${amount(lacking)}`);
  const most = byId("all-short").checked ? MOST_ROWS : FIRST_ROWS;
  byId("all-short").parentElement.hidden = Math.max(nodes.length, arcs.length) <= FIRST_ROWS;
  const when = (periods = []) => {
    const names = periods.slice(0, MOST_PERIODS).map((period) => periodName(snapshot, period - snapshot.start));
    return names.length ? ` (${names.join(", ")}${periods.length > MOST_PERIODS ? ` and ${periods.length - MOST_PERIODS} more` : ""})` : "";
  };
  const rows = nodes.slice(0, most).map(({ id, asks, gets, periods }) => [id + when(periods), ...[asks, gets, asks - gets].map((x) => amount(x))]);
  if (nodes.length > most) rows.push([`and ${amount(nodes.length - most)} more`, "", "", ""]);
  fill(byId("goes-short"), rows, () => rows.map((cells) => html("tr", {}, ...cells.map((cell) => html("td", {}, cell)))));
  const limit = ({ from, to, capacity, periods }) =>
    `${shorten(from, 24)} → ${shorten(to, 24)}${when(periods) || ` (${capacity === 0 ? "closed" : amount(capacity)})`}`;
  const named = arcs.slice(0, most).map(limit);
  if (arcs.length > most) named.push(`and ${amount(arcs.length - most)} more`);
  if (arcs.length === 0) named.push("none; the supply, or a way to it, is lacking");
  fill(byId("bottleneck"), named, () => named.map((words) => html("span", {}, words)));
}
