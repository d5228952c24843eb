// Convergence and cost. Each epoch has a column, headed by whatever began it, with rounds along it.

import { fill, rem, svg } from "./dom.js";
import { amount, brief, epochName, shorten, tiny } from "./figures.js";
import { axis, roundTicks, rule, scale, text } from "./plotting.js";

const COLUMN_REM = 4.6;
const [ROUND, IMBALANCE, GAP, COST] = [0, 1, 2, 3];

export function drawCharts(element, snapshot) {
  const { width, height } = element.getBoundingClientRect();
  const epochs = sideBySide(snapshot.epochs.filter((epoch) => epoch.points.length));
  fill(element, { epochs, tol: snapshot.tol ?? 1e-6, width, height }, draw);
}

/** The parts of a split network share a column, with a curve each. */
function sideBySide(epochs) {
  const merged = [];
  for (const { epoch, revision, marks, points } of epochs) {
    if (merged.at(-1)?.epoch !== epoch) merged.push({ epoch, revision, marks: [], traces: [], length: 0 });
    const column = merged.at(-1);
    column.marks = [...new Set([...column.marks, ...marks])];
    column.traces.push(points);
    column.length = Math.max(column.length, points.at(-1)[ROUND]);
  }
  return merged;
}

function draw({ epochs: all, tol, width, height }) {
  if (all.length === 0)
    return [text("middle", width / 2, height / 2, "The curves appear with the first rounds.")];
  const line = rem() * 1.15;
  const [left, right] = [rem() * 3.1, width - 4];
  const epochs = all.slice(-Math.max(Math.floor((right - left) / (rem() * COLUMN_REM)), 1));
  const span = (right - left) / epochs.length;
  const columns = epochs.map((epoch, place) => {
    const start = left + place * span;
    return { ...epoch, start, x: scale(0, epoch.length, start, start + span - 8) };
  });
  const room = height - 5.2 * line;
  const upper = { left, right, top: 2.3 * line, bottom: 2.3 * line + room * 0.62 };
  const lower = { left, right, top: upper.bottom + 1.9 * line, bottom: height - line };
  const letters = Math.floor((span - 4) / (rem() * 0.53));
  return [
    text("title", 0, line * 0.5, "Convergence"),
    ...key(right, line * 0.5),
    text("title", 0, lower.top - line * 0.7, "Cost"),
    ...columns.flatMap((column) => [
      rule("boundary", column.start, upper.top - line, column.start, upper.bottom),
      rule("boundary", column.start, lower.top, column.start, lower.bottom),
      heading(column, upper.top - line * 0.55, letters),
      text("tick", column.start + span - 4, height - line * 0.35, rounds(column, letters)),
    ]),
    ...convergence(columns, upper, tol),
    ...cost(columns, lower),
  ];
}

function key(right, y) {
  return [
    ["imbalance", 10],
    ["gap", 3.4],
  ].flatMap(([name, back]) => {
    const x = right - back * rem();
    return [rule(`curve ${name}`, x, y, x + rem() * 1.2, y), text("", x + rem() * 1.5, y, name)];
  });
}

function heading({ marks, epoch, revision, start }, y, letters) {
  const unmarked = revision ? `revision ${revision}` : `epoch ${epoch}`;
  const words = marks.join(", ") || (epoch === 1 ? "start" : unmarked);
  const element = text(marks.length ? "mark" : "", start + 4, y, shorten(words, letters));
  return svg("g", {}, svg("title", {}, `Epoch ${epochName({ epoch, revision })}: ${words}`), element);
}

function rounds({ length }, letters) {
  const words = `${amount(length)} rounds`;
  return words.length <= letters + 1 ? words : brief(length);
}

const tracesOf = (columns) => columns.flatMap(({ traces, x }) => traces.map((points) => ({ points, x })));

function curves(columns, kind, field, y) {
  return tracesOf(columns).flatMap(({ points, x }) => {
    const places = points.map((point) => [x(point[ROUND]).toFixed(1), y(point[field]).toFixed(1)]);
    const [cx, cy] = places.at(-1);
    return [
      svg("polyline", { class: `curve ${kind}`, points: places.join(" ") }),
      svg("circle", { class: `end ${kind}`, cx, cy, r: 3 }),
    ];
  });
}

function convergence(columns, box, tol) {
  const lowest = Math.floor(Math.log10(tol)) - 2;
  const power = scale(lowest, 0.5, box.bottom, box.top);
  const y = (value) => power(Math.log10(Math.max(value, 1e-300)));
  const step = Math.ceil(-lowest / Math.min(Math.max((box.bottom - box.top) / (rem() * 1.5), 1), 4));
  const decades = Array.from({ length: Math.floor(-lowest / step) + 1 }, (_, place) => 10 ** (-place * step));
  return [
    ...axis(box, y, decades, tiny),
    rule("goal", box.left, y(tol), box.right, y(tol)),
    text("", box.left + 4, y(tol) + rem() * 0.55, "tolerance"),
    ...curves(columns, "gap", GAP, y),
    ...curves(columns, "imbalance", IMBALANCE, y),
  ];
}

function cost(columns, box) {
  // The first rounds can overshoot wildly, and would flatten the costs that the epochs end on.
  const ends = tracesOf(columns).map(({ points }) => points.at(-1)[COST]);
  const limit = 2 * Math.max(...ends.map(Math.abs));
  const values = tracesOf(columns).flatMap(({ points }) => points.map((point) => point[COST]));
  const kept = values.filter((value) => Math.abs(value) <= limit);
  const ticks = roundTicks(kept);
  const y = scale(ticks[0], ticks.at(-1), box.bottom, box.top + 4);
  return [...axis(box, y, ticks, brief), ...curves(columns, "cost", COST, y)];
}
