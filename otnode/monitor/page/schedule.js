// A node's periods as charts, or with no node chosen the whole network's: what comes and goes, levels and marginal costs.

import { byId, fill, html, rem, svg } from "./dom.js";
import { brief, periodName, shorten, sum } from "./figures.js";
import { axis, roundTicks, scale, text } from "./plotting.js";

// As many as drawing.css has colours for. The rest share the last.
const MOST_TONES = 5;
const TICK_REM = 4;
const NEGLIGIBLE = 1e-4;

export function drawSchedule(snapshot, selected, onChoose) {
  if (snapshot.periods === 1) return;
  const node = snapshot.nodes.find(({ id }) => id === selected);
  const nodes = snapshot.usable ? (node ? [node] : snapshot.nodes).filter((each) => each.usable) : [];
  const series = stacks(nodes, snapshot, node);
  const who = node ? `Node ${shorten(node.id, 18)}` : "All nodes";
  const stores = nodes.filter((each) => each.storage);
  const priced = nodes.filter((each) => each.marginal_costs);
  const across = (lists) => Array.from({ length: snapshot.periods }, (_, place) => lists.map((list) => list[place]));
  const costs = across(priced.map((each) => each.marginal_costs));
  const charts = {
    balance: { title: `${who}: what comes in, above what goes out`, series },
    levels: {
      title: "Held in storage",
      series: stores.length ? [{ tone: "storage", values: across(stores.map((each) => each.storage.level)).map(sum) }] : [],
      reach: sum(stores.map((each) => each.storage.terms.capacity)),
    },
    "marginal-costs": {
      title: node ? "Marginal cost" : "Marginal cost, on average",
      series: priced.length ? [{ tone: "price", values: costs.map((each) => sum(each) / each.length) }] : [],
    },
  };
  const names = Array.from({ length: snapshot.periods }, (_, place) => snapshot.labels?.[place] ?? `${snapshot.start + place}`);
  for (const [id, chart] of Object.entries(charts)) {
    const element = byId(id);
    element.parentElement.hidden = id !== "balance" && chart.series.length === 0;
    const { width, height } = element.getBoundingClientRect();
    fill(element, { ...chart, names, place: snapshot.place, width, height }, build);
    element.onclick = (event) => onChoose(placeAt(event.clientX - element.getBoundingClientRect().x, width, names.length));
  }
  const entry = ({ name, tone, values }) =>
    html("li", { class: tone }, `${shorten(name, 18)} `, html("b", {}, brief(tidy(values[snapshot.place], series))));
  fill(byId("schedule-key"), [series, snapshot.place], () => series.map(entry));
  byId("schedule").ariaLabel = `The plan by period. It shows ${periodName(snapshot, snapshot.place)}.`;
}

const largestIn = (series) => series.reduce((most, { values }) => values.reduce((a, b) => Math.max(a, Math.abs(b)), most), 0);
const tidy = (value, series) => (Math.abs(value) > NEGLIGIBLE * largestIn(series) ? value : 0);

/** Amounts that come in are positive. Those of one name are added up. */
function stacks(nodes, { periods, flows }, chosen) {
  const named = new Map();
  const add = (name, tone, values, factor = 1) => {
    if (!named.has(name)) named.set(name, { name, tone, values: Array(periods).fill(0) });
    values.forEach((value, place) => (named.get(name).values[place] += factor * value));
  };
  const tones = new Map();
  const toneOf = (name) => tones.get(name) ?? tones.set(name, `tone-${Math.min(tones.size + 1, MOST_TONES)}`).get(name);
  for (const node of nodes) {
    const moved = (node.assigned_by_period ?? []).map((x, place) => x - Math.sign(x) * (node.unmet_by_period?.[place] ?? 0));
    add("supply", "supply", moved.map((x) => Math.max(x, 0)));
    add("demand", "demand", moved.map((x) => Math.min(x, 0)));
    for (const { name, schedule } of node.offers) add(name ?? "offers", toneOf(name ?? "offers"), schedule);
    for (const { name, schedule } of node.bids) add(name ?? "bids", toneOf(name ?? "bids"), schedule, -1);
    if (node.storage) add("storage", "storage", node.storage.discharge.map((x, place) => x - node.storage.charge[place]));
  }
  if (nodes.length) {
    // What the rest leaves over is what the arcs bring, carry off or lose.
    const rest = Array.from({ length: periods }, (_, place) => -sum([...named.values()].map(({ values }) => values[place])));
    if (chosen || flows.some((arc) => arc.efficiency !== 1 || arc.list_terms?.efficiency)) {
      add(chosen ? "neighbours" : "lost", "arcs", rest);
    }
  }
  const all = [...named.values()];
  const least = NEGLIGIBLE * largestIn(all);
  return all.filter(({ values }) => values.some((value) => Math.abs(value) > least));
}

const leftEdge = () => rem() * 2.6;
const placeAt = (x, width, periods) =>
  Math.min(Math.max(Math.floor(((x - leftEdge()) / (width - leftEdge())) * periods), 0), periods - 1);

function build({ title, series, reach = 0, names, place, width, height }) {
  const line = rem() * 1.15;
  const heading = text("title", 0, line * 0.5, title);
  if (series.length === 0) return [heading, text("middle", width / 2, height / 2, "The plan has nothing to show here.")];
  const box = { left: leftEdge(), right: width, top: 1.5 * line, bottom: height - 1.2 * line };
  const x = scale(0, names.length, box.left, box.right);
  const [above, below] = [names.map(() => 0), names.map(() => 0)];
  const spans = series.map(({ values }) =>
    values.map((value, at) => {
      const pile = value < 0 ? below : above;
      return [pile[at], (pile[at] += value)];
    }),
  );
  const ticks = roundTicks([Math.max(reach, ...above), Math.min(...below)]);
  const y = scale(ticks[0], ticks.at(-1), box.bottom, box.top);
  const gap = x(1) - x(0) > 5 ? 1 : 0;
  const bar = ([from, to], at) =>
    from === to ? "" : `M${x(at).toFixed(1)} ${y(from).toFixed(1)}H${(x(at + 1) - gap).toFixed(1)}V${y(to).toFixed(1)}H${x(at).toFixed(1)}Z`;
  const letters = Math.min(Math.max(...names.map((name) => name.length)), 16);
  const step = Math.ceil((names.length * rem() * Math.max(TICK_REM, letters * 0.6)) / (box.right - box.left));
  const fits = (at) => at % step === 0 && x(at) + letters * rem() * 0.5 < width;
  return [
    heading,
    svg("rect", { class: "shown", x: x(place), y: box.top - 3, width: Math.max(x(1) - x(0), 2), height: box.bottom - box.top + 6 }),
    ...axis(box, y, ticks, brief),
    ...series.map(({ tone }, at) => svg("path", { class: `bars ${tone}`, d: spans[at].map(bar).join("") })),
    ...names.flatMap((name, at) => (fits(at) ? [text("", x(at), height - line * 0.35, shorten(name, 16))] : [])),
  ];
}
