// What each node's offers, bids and storage get in the period that is shown, in words and as a table.

import { byId, fill, html, setText } from "./dom.js";
import { amount, inPeriod, largest, shorten, signed } from "./figures.js";

const MOST_ROWS = 300;
// Amounts and prices below this share of the largest are what the tolerance leaves.
const VISIBLE = 1e-5;

export const isOpen = (node) => node.marginal_cost != null;

/** Rounds what is only the tolerance to 0, for amounts and for prices. */
export function rounding({ nodes, flows }) {
  const amounts = nodes.flatMap((node) => [node.assigned, node.stored?.level ?? 0, ...[...node.offers, ...node.bids].map((each) => each.amount)]);
  const beside = (values) => {
    const least = VISIBLE * largest(values.map(Math.abs));
    return (value) => (Math.abs(value) > least ? value : 0);
  };
  return {
    quantity: beside([...amounts, ...flows.map((arc) => arc.flow)]),
    price: beside(nodes.flatMap((node) => node.marginal_costs ?? [node.price])),
  };
}

export function dispatchWords(node, place, { quantity, price }) {
  const each = (list, kind, term) =>
    list.map(({ name, amount: got, terms }, at) => {
      const most = inPeriod(terms.max, place);
      const range = most == null ? "" : ` of ${amount(most)}`;
      return `${shorten(name ?? `${kind} ${at + 1}`, 24)}: ${amount(quantity(got))}${range} at ${amount(inPeriod(terms[term], place))}`;
    });
  const given = node.stored && quantity(node.stored.given);
  const doing = given ? `${given > 0 ? "gives" : "takes"} ${amount(Math.abs(given))}, then holds` : "holds";
  return {
    Offers: each(node.offers, "offer", "cost").join("; "),
    Bids: each(node.bids, "bid", "value").join("; "),
    Storage: node.stored ? `${doing} ${amount(quantity(node.stored.level))} of ${amount(node.stored.capacity)}` : "",
    "Marginal cost": isOpen(node) ? amount(price(node.marginal_cost)) : "",
  };
}

export function drawDispatch(snapshot, selected) {
  const nodes = snapshot.usable ? snapshot.nodes.filter(isOpen) : [];
  byId("dispatch").hidden = nodes.length === 0;
  const tidy = rounding(snapshot);
  const all = nodes.slice(0, MOST_ROWS).map((node) => ({
    Node: node.id,
    Supply: signed(node.assigned),
    ...dispatchWords(node, snapshot.place, tidy),
  }));
  const headings = Object.keys(all[0] ?? {}).filter((name) => all.some((row) => row[name]));
  fill(byId("dispatch-table"), [all, selected], () => [
    html("thead", {}, html("tr", {}, ...headings.map((name) => html("th", { scope: "col" }, name)))),
    html(
      "tbody",
      {},
      ...all.map((row) => html("tr", { class: row.Node === selected ? "touched" : "" }, ...headings.map((name) => html("td", {}, row[name])))),
    ),
  ]);
  setText(byId("dispatch-note"), nodes.length > MOST_ROWS ? `Pick any of the other ${amount(nodes.length - MOST_ROWS)} on the map.` : "");
}
