// Charts over the last minutes: the links' round trips, the plan's age, and under a stream its cost.

import { fill, rem, svg } from "./dom.js";
import { brief, duration, linkName } from "./figures.js";
import { axis, roundTicks, scale, text } from "./plotting.js";

const SPANS_S = [30, 60, 120, 180];
const MOST_NAMED = 3;
const known = (values) => values.filter((value) => value !== null);

export function drawRoundTrips(element, timeline, snapshot, selected) {
  const slow = new Set(snapshot.links.filter((link) => link.slow).map((link) => JSON.stringify(link.ends)));
  const lines = timeline.links.map(({ ends, round_trip_s: values }) => {
    const kind = slow.has(JSON.stringify(ends)) ? "slow" : ends.includes(selected) ? "chosen" : "link";
    return { kind, values, name: linkName(ends), named: kind !== "link" };
  });
  const empty = "No link has been timed yet.";
  draw(element, { title: "Round trip of each link", timeline, lines, inSeconds: true, empty });
}

export function drawAge(element, timeline) {
  // A settled plan grows old without going out of date, so that stretch is drawn faint.
  const when = (current) =>
    timeline.age_s.map((age, place) =>
      timeline.current[place] === current || (current && timeline.current[place - 1]) ? age : null,
    );
  const lines = [
    { kind: "resting", values: when(true), name: "still current", named: timeline.current.at(-1) },
    { kind: "age", values: when(false), name: "age" },
  ];
  const empty = "No plan has told its age yet.";
  draw(element, { title: "Age of the plan's data", timeline, lines, inSeconds: true, empty });
}

export function drawCost(element, timeline) {
  const lines = [{ kind: "cost", values: timeline.cost, name: "cost" }];
  const short = timeline.unmet.some((unmet) => unmet > 0);
  if (short) lines.push({ kind: "slow", values: timeline.unmet, name: "unmet demand", named: true });
  draw(element, { title: "Cost of each plan", timeline, lines, inSeconds: false, empty: "No plan yet." });
}

function draw(element, { timeline, ...chart }) {
  const { width, height } = element.getBoundingClientRect();
  fill(element, { ...chart, ago: timeline.ago_s, width, height }, build);
}

function build({ title, lines, inSeconds, empty, ago, width, height }) {
  const line = rem() * 1.15;
  const heading = text("title", 0, line * 0.5, title);
  const values = lines.flatMap((each) => known(each.values));
  if (values.length === 0) return [heading, text("middle", width / 2, height / 2, empty)];
  const box = { left: rem() * 3.6, right: width - 4, top: 1.7 * line, bottom: height - 1.2 * line };
  const span = SPANS_S.find((seconds) => seconds >= ago[0]) ?? SPANS_S.at(-1);
  const x = scale(span, 0, box.left, box.right);
  const [y, ticks] = (inSeconds ? logScale : linearScale)(values, box);
  const named = lines.filter((each) => each.named && each.values.at(-1) !== null).slice(0, MOST_NAMED);
  const format = inSeconds ? duration : brief;
  return [
    heading,
    ...axis(box, y, ticks, format),
    text("", box.left, height - line * 0.35, `${span < 120 ? `${span} s` : duration(span)} ago`),
    text("tick", box.right, height - line * 0.35, "now"),
    ...[...lines].reverse().map((each) => curve(each, ago, x, y)),
    ...names(named, box, y, format),
  ];
}

function linearScale(values, box) {
  const ticks = roundTicks(values);
  return [scale(ticks[0], ticks.at(-1), box.bottom, box.top), ticks];
}

/** Whole decades, from a millisecond at the least. */
function logScale(values, box) {
  const power = (value) => Math.log10(Math.max(value, 1e-3));
  const low = Math.floor(power(Math.min(...values)));
  const high = Math.max(Math.ceil(power(Math.max(...values))), low + 1);
  const step = Math.ceil((high - low) / 3);
  const ticks = Array.from({ length: Math.floor((high - low) / step) + 1 }, (_, at) => 10 ** (high - at * step));
  const y = scale(low, high, box.bottom, box.top);
  return [(value) => y(power(value)), ticks];
}

function curve({ kind, values, name }, ago, x, y) {
  const steps = values.map((value, place) => {
    if (value === null) return "";
    const point = `${x(ago[place]).toFixed(1)} ${y(value).toFixed(1)}`;
    return (values[place - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
  });
  return svg("path", { class: `curve ${kind}`, d: steps.join("") }, svg("title", {}, name));
}

/** Each name goes under the end of its line, or is left out where another already is. */
function names(lines, box, y, format) {
  const taken = [];
  return lines.flatMap(({ kind, name, values }) => {
    const end = y(values.at(-1));
    const level = end + rem() * (end > box.bottom - rem() * 1.2 ? -0.7 : 0.8);
    if (taken.some((other) => Math.abs(other - level) < rem())) return [];
    taken.push(level);
    return [text(`tick named ${kind}`, box.right, level, `${name}: ${format(values.at(-1))}`)];
  });
}
