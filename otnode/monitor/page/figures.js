// Numbers as people read them, and what a snapshot's numbers mean.

// Flows below this share of the largest are what the tolerance leaves, not shipments.
const VISIBLE = 1e-5;

const minus = (text) => text.replaceAll("-", "−");
export const tiny = (value) =>
  value === 0 || value > 0.05 ? amount(value, 2) : minus(value.toExponential(0));

export function amount(value, digits = 5) {
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size >= 1e15 || size < 1e-4) return minus(Number(value.toPrecision(3)).toExponential());
  const precision =
    size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return minus(value.toLocaleString("en-US", precision));
}

export function brief(value) {
  const size = Math.abs(value);
  if (size < 1e4 || size >= 1e15) return amount(value, 3);
  return minus(value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 }));
}

export function duration(seconds) {
  if (seconds < 0.995) return `${amount(seconds * 1000, seconds < 0.01 ? 1 : 2)} ms`;
  if (seconds < 120) return `${amount(seconds, 2)} s`;
  return seconds < 7200 ? `${amount(seconds / 60, 2)} min` : `${amount(seconds / 3600, 2)} h`;
}

export const signed = (value, format = amount) => (value > 0 ? "+" : "") + format(value);
export const shorten = (text, most) =>
  text.length > most ? `${[...text].slice(0, most - 1).join("")}…` : text;
export const largest = (values) => values.reduce((most, value) => Math.max(most, value), 0);
export const sum = (values) => values.reduce((total, value) => total + value, 0);
/** A term is one number for all periods, or a list. */
export const inPeriod = (term, place) => (Array.isArray(term) ? term[place % term.length] : term);
export const periodName = ({ start, labels }, place) => labels?.[place] ?? `period ${start + place}`;
export const linkName = (ends) => ends.map((id) => shorten(id, 18)).join(" – ");
// The counter in `epoch` rises with revisions too. The logs give the two apart.
export const epochName = ({ epoch, revision }) => (revision ? `${epoch - revision}, revision ${revision}` : `${epoch}`);
export const isGone = (node) => node.state === "left" || node.state === "silent";
export const isShort = (node) => node.demand_cut > 0 || (node.unmet > 0 && node.assigned < 0);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const arcKey = (arc) => JSON.stringify([arc.from, arc.to, arc.index]);

/** The snapshot's arcs, each with whether it is `used`, `full` and a `bottleneck`. Only a plan uses any. */
export function readArcs(snapshot) {
  const tight = new Set(snapshot.bottleneck.map(arcKey));
  const least = VISIBLE * largest(snapshot.flows.map((arc) => Math.abs(arc.flow)));
  return snapshot.flows.map((arc) => {
    const real = Math.abs(arc.flow) > least || (arc.flow !== 0 && Number.isInteger(arc.flow));
    const used = real && snapshot.usable;
    const full = used && arc.capacity != null && arc.flow >= arc.capacity - VISIBLE * Math.abs(arc.capacity);
    return { ...arc, key: arcKey(arc), used, full, bottleneck: tight.has(arcKey(arc)) };
  });
}

/** What a flow costs on its arc, with the area under the arc's curve. */
export function costOf({ cost, curve = [] }, flow) {
  const points = curve.length ? [...curve, [Infinity, curve.at(-1)[1]]] : [];
  const areas = points.slice(1).map(([to, high], at) => {
    const [from, low] = points[at];
    const width = Math.min(flow, to) - from;
    return width > 0 ? width * (low + ((high - low) * width) / (to - from) / 2) : 0;
  });
  return cost * flow + sum(areas);
}
