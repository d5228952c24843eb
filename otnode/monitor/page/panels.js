// The parts of the page that are text: the headline, the figures, a node's facts, the events and the tables.

import { dispatchWords, isOpen, rounding } from "./dispatch.js";
import { byId, fill, html, setText } from "./dom.js";
import { amount, costOf, duration, epochName, isGone, largest, linkName, periodName, shorten, signed, sum, tiny } from "./figures.js";

const MOST_ROWS = 300;
const MOODS = { optimal: "good", rounded: "good", provisional: "busy", solving: "busy", waiting: "", incomplete: "" };
const SIGNS = { join: "+", leave: "−", fault: "!", change: "±", plan: "✓" };

export function drawHeadline({ status, sentence, following = false, goes_short: short = [], demand_cut: cut = [] }) {
  const changed = byId("status").textContent !== status;
  setText(byId("status"), status);
  const mood = MOODS[status] ?? "bad";
  // The best plan that there is may still leave someone short.
  byId("status").className = mood === "good" && short.length + cut.length ? "wanting" : mood;
  setText(byId("sentence"), sentence);
  byId("sentence").classList.toggle("long", sentence.length > 90);
  // A screen reader should not have to read out every round, or every plan of a stream.
  if (changed || !(following || status === "solving")) setText(byId("spoken"), sentence);
  document.title = `${status} · otnode`;
}

export function drawFigures(snapshot) {
  const { usable, stale, following, age_s: age } = snapshot;
  const gone = snapshot.absent.filter(isGone).length;
  const present = snapshot.nodes.length + snapshot.absent.length - gone;
  setText(byId("cost"), usable ? amount(snapshot.cost) : "–");
  const when = snapshot.periods > 1 ? `: ${periodName(snapshot, snapshot.place)}` : "";
  setText(byId("plan-title"), `Flows${when}`);
  setText(byId("dispatch-title"), `Nodes${when}`);
  setText(byId("cost-name"), snapshot.periods > 1 ? `Cost, ${amount(snapshot.periods)} periods` : "Cost");
  const versions = new Map();
  for (const { version } of snapshot.nodes) versions.set(version, (versions.get(version) ?? 0) + 1);
  const tally = [...versions].map(([version, nodes]) => `${amount(nodes)} on otnode ${shorten(version, 16)}`);
  setText(byId("versions"), tally.length ? `Nodes: ${tally.sort().join(", ")}` : "");
  setText(byId("node-count"), gone ? `${present} of ${present + gone}` : `${present}`);
  setText(byId("rounds"), present ? amount(snapshot.rounds) : "–");
  setText(byId("imbalance"), usable ? tiny(snapshot.imbalance) : "–");
  setText(byId("age"), usable && age !== null ? duration(age) : "–");
  setText(byId("usable"), usable ? "usable" : "none");
  setText(byId("plan-name"), snapshot.revision ? `Plan, revision ${amount(snapshot.revision)}` : "Plan");
  byId("usable").className = usable ? "good" : "";
  document.body.classList.toggle("following", following);
  document.body.classList.toggle("outdated", stale && snapshot.status === "solving");
  setText(
    byId("hint"),
    present ? `Click a node to ${snapshot.controls.length ? "change it" : "see its details"}` : "",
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

export function drawFacts(node, snapshot) {
  const state = node.links && snapshot.following ? "following" : node.state;
  setText(byId("details-title"), `Node ${node.id} · ${state}`);
  const facts = node.links ? factsOf(node, snapshot) : factsOfAbsent(node);
  const known = Object.entries({ ...facts, Address: node.address ?? "unknown: it has never reported" });
  fill(
    byId("facts"),
    known.filter(([, value]) => value),
    (rows) => rows.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]),
  );
}

function factsOfAbsent(node) {
  return {
    "Last supply": node.supply === undefined ? "" : signed(node.supply),
    "Taken over": node.heirs?.map(({ id, supply }) => `${signed(supply)} by ${id}`).join(", "),
    "Net flow": node.net_flow === undefined ? "" : `${signed(node.net_flow)}, as its neighbours report it`,
    Notes:
      node.state === "unreported" &&
      (node.withheld
        ? "The network is private, and this node does not show its share here."
        : "Its neighbours hear it, but no report comes. Start it with --monitor and this monitor's address."),
  };
}

function factsOf(node, snapshot) {
  const link = ({ id, state, reason, round_trip_s: seconds }) => {
    if (state === "up") return seconds === null ? id : `${id} (${duration(seconds)})`;
    return `${id} (${state}${reason && state === "refused" ? `: ${reason}` : ""})`;
  };
  const plan = [
    node.plan_status,
    node.usable ? `usable, imbalance ${tiny(node.imbalance)}` : "not usable",
    node.age_s !== null && `data ${duration(node.age_s)} old`,
  ];
  const planned = node.plan_supply ?? node.supply;
  const since = planned === node.supply || snapshot.periods > 1 ? "" : `; now declares ${signed(node.supply)}`;
  const part = snapshot.parts.length > 1 ? snapshot.parts.findIndex((ids) => ids.includes(node.id)) + 1 : 0;
  const tidy = rounding(snapshot);
  const total = (end, field) => amount(tidy.quantity(sum(snapshot.flows.filter((arc) => arc[end] === node.id).map((arc) => arc[field]))));
  return {
    Supply: `${signed(planned)} declared, ${signed(node.assigned)} assigned${since}`,
    Why: node.causes.map((cause) => cause.sentence).join(" "),
    ...dispatchWords(node, snapshot.place, tidy),
    Arcs: node.usable && isOpen(node) && `sends ${total("from", "flow")}, receives ${total("to", "received")}`,
    Behind: node.late_by && `by ${amount(node.late_by)} period${node.late_by > 1 ? "s" : ""}, so its last lists repeat`,
    Plan: node.plan_status ? plan.filter(Boolean).join(", ") : "none yet",
    Price: node.usable && !isOpen(node) && amount(tidy.price(node.price)),
    Links: node.links.map(link).join(", ") || "none",
    "Waits for": !snapshot.following && (node.awaited.join(", ") || "nobody"),
    Notes: node.waiting.map((note) => `It ${note}.`).join(" "),
    Epoch: `${epochName(node)}, round ${amount(node.round)}${part ? `, in part ${part}` : ""}`,
    Warnings: node.notices.map((notice) => `${notice[0]?.toUpperCase() ?? ""}${notice.slice(1)}.`).join(" "),
    Version: node.version,
    Barrier: node.barrier === "loose" && "loose",
    Bugs: node.internal_errors && `${amount(node.internal_errors)}; its log has the tracebacks`,
    Dropped: Object.entries(node.dropped)
      .map(([kind, count]) => `${count} ${kind}`)
      .join(", "),
  };
}

export function drawLinks(snapshot, selected) {
  const slowest = largest(snapshot.links.map((link) => link.round_trip_s ?? 0));
  // Rows that changed places with every measurement could not be read.
  const troubled = (link) => link.slow || link.flapping || link.state !== "up";
  const links = [...snapshot.links.filter(troubled), ...snapshot.links.filter((link) => !troubled(link))];
  const rows = links.slice(0, MOST_ROWS).map(({ ends, state, slow, flapping, round_trip_s: seconds }) => ({
    kind: `${flapping ? "flapping" : slow ? "slow" : state} ${ends.includes(selected) ? "touched" : ""}`,
    cells: [
      linkName(ends),
      (slow && state === "up" ? "slow" : state) + (flapping ? ", keeps dropping" : ""),
      seconds === null ? "–" : duration(seconds),
    ],
    share: (seconds / slowest || 0).toFixed(2),
  }));
  const row = ({ kind, cells, share }) => {
    const bar = html("progress", { value: share, "aria-hidden": true });
    return html("tr", { class: kind }, ...[...cells, bar].map((cell) => html("td", {}, cell)));
  };
  fill(byId("links"), rows, () => rows.map(row));
  setText(byId("links-note"), links.length > MOST_ROWS ? `${amount(links.length - MOST_ROWS)} more are up.` : "");
}

export function drawEvents(snapshot) {
  const row = ({ time, kind, text }) => {
    const clock = new Date(time * 1000).toLocaleTimeString("en-GB");
    const sign = html("b", { "aria-hidden": true }, SIGNS[kind]);
    return html("li", { class: kind }, html("time", {}, clock), sign, html("span", {}, text));
  };
  fill(byId("events"), snapshot.events, (events) => events.map(row).reverse());
}

export function drawFlows(snapshot, arcs, selected) {
  const shown = byId("unused").checked ? arcs : arcs.filter((arc) => arc.used || arc.bottleneck);
  const lossy = arcs.some((arc) => arc.efficiency !== 1);
  for (const heading of document.querySelectorAll("th.lossy")) heading.hidden = !lossy;
  setText(byId("flow-heading"), lossy ? "Sent" : "Flow");
  const rows = shown.slice(0, MOST_ROWS).map((arc) => {
    const flow = arc.used ? arc.flow : 0;
    const note = arc.bottleneck ? `${arc.capacity ? "full" : "closed"}, bottleneck ` : arc.full ? "full " : "";
    const capacity = arc.capacity == null ? "unlimited" : `${note}${amount(arc.capacity)}`;
    const head = arc.index ? `${arc.to} #${arc.index}` : arc.to;
    const losses = lossy ? [flow * arc.efficiency, flow * (1 - arc.efficiency)].map((x) => amount(x)) : [];
    return {
      kind: `${arc.full || arc.bottleneck ? "full" : ""} ${[arc.from, arc.to].includes(selected) ? "touched" : ""}`,
      cells: [arc.from, head, amount(flow), capacity, amount(arc.cost), amount(costOf(arc, flow)), ...losses],
    };
  });
  fill(byId("flows"), rows, () =>
    rows.map(({ kind, cells }) => html("tr", { class: kind }, ...cells.map((cell) => html("td", {}, cell)))),
  );
  const lost = sum(arcs.filter((arc) => arc.used).map((arc) => arc.flow - arc.received));
  const notes = [
    lossy && snapshot.usable && `The arcs ${lost < 0 ? "gain" : "lose"} ${amount(Math.abs(lost))} in all.`,
    !snapshot.usable && "There is no plan to act on.",
    snapshot.usable && snapshot.status === "solving" && "This is the last plan. A new one is on its way.",
    shown.length > MOST_ROWS && `${amount(shown.length - MOST_ROWS)} more arcs are in the CSV.`,
  ];
  setText(byId("flows-note"), notes.filter(Boolean).join(" "));
}
