// Which lines the map draws between nodes, and their shapes in pixels.

import { amount, arcKey, brief, duration, isGone, largest } from "./figures.js";

const pairKey = (a, b) => JSON.stringify(a < b ? [a, b] : [b, a]);
const at = ({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`;
const towards = (point, angle, far) => ({
  x: point.x + far * Math.cos(angle),
  y: point.y + far * Math.sin(angle),
});
const bearing = (from, to) => Math.atan2(to.y - from.y, to.x - from.x);

/**
 * One line for each arc that matters, one for all the unused arcs of a pair, and one for a broken link.
 * A crowded map has only the net flow between two nodes.
 */
export function chooseLines(snapshot, arcs, crowded) {
  const proof = proofArcs(snapshot);
  const most = largest(arcs.filter((arc) => arc.used).map((arc) => Math.abs(arc.flow)));
  const pairs = new Map();
  for (const arc of arcs) {
    const key = pairKey(arc.from, arc.to);
    if (!pairs.has(key)) pairs.set(key, []);
    pairs.get(key).push(arc);
  }
  const lines = [];
  for (const [key, group] of pairs) {
    const all = group.filter((arc) => arc.used || proof.has(arc.key));
    const merged =
      crowded && all.length > 1 && all.every((arc) => arc.used && !arc.full && arc.from !== arc.to);
    const shown = merged ? netFlow(all) : all;
    shown.forEach((arc, place) => {
      const line = arc.used ? flowLine(arc, most) : proofLine(arc, snapshot);
      const about = describe(merged ? all : [arc]);
      lines.push({ ...line, key: arc.key, about, lane: place - (shown.length - 1) / 2, place });
    });
    if (shown.length === 0) {
      const { from, to } = group[0];
      const oneWay = group.every((arc) => arc.from === from);
      lines.push({ key, from, to, kind: "idle", pointed: oneWay, about: describe(group) });
    }
  }
  const absent = new Set(snapshot.absent.filter(isGone).map((node) => node.id));
  for (const node of snapshot.nodes) {
    for (const link of node.links) {
      const key = pairKey(node.id, link.id);
      if (pairs.has(key)) continue;
      pairs.set(key, []);
      const failed = link.state !== "up" && node.state !== "starting" && !absent.has(link.id);
      const about = `The link between ${node.id} and ${link.id}: ${link.state}`;
      const label = failed ? `link ${link.state}` : "";
      lines.push({
        key,
        from: node.id,
        to: link.id,
        kind: failed ? "broken failed" : "broken",
        about,
        label,
      });
    }
  }
  const slow = snapshot.links.filter((link) => link.slow).map(slowLine);
  return [...slow, ...lines];
}

/** A band under whatever else joins the two nodes. */
function slowLine({ ends: [from, to], round_trip_s: seconds }) {
  const about = `A round trip between ${from} and ${to} takes ${duration(seconds)}`;
  const label = `slow: ${duration(seconds)}`;
  return { key: `slow ${pairKey(from, to)}`, from, to, kind: "slow", about, label, shorter: ["slow"], leading: true };
}

function netFlow(arcs) {
  const flow = arcs.reduce((sum, arc) => sum + (arc.from === arcs[0].from ? arc.flow : -arc.flow), 0);
  return Math.abs(flow) > 1e-3 * Math.abs(arcs[0].flow) ? [{ ...arcs[0], flow }] : [];
}

function proofArcs({ cut, cycle, flows, bottleneck }) {
  const next = new Map(cycle?.map((node, place) => [node, cycle[(place + 1) % cycle.length]]));
  const inCycle = flows.filter((arc) => next.get(arc.from) === arc.to);
  return new Set([...(cut?.arcs ?? []), ...bottleneck, ...inCycle].map(arcKey));
}

function flowLine(arc, most) {
  const [from, to] = arc.flow < 0 ? [arc.to, arc.from] : [arc.from, arc.to];
  const weight = Math.min(Math.abs(arc.flow) / most, 1);
  if (arc.bottleneck) {
    const label = `bottleneck: at most ${brief(arc.capacity)}`;
    const shorter = [`at most ${brief(arc.capacity)}`, `≤ ${brief(arc.capacity)}`];
    return { from, to, kind: "used full bottleneck", pointed: true, weight, label, shorter, leading: true };
  }
  const label = brief(Math.abs(arc.flow)) + (arc.full ? " full" : "");
  return { from, to, kind: arc.full ? "used full" : "used", pointed: true, weight, label };
}

function proofLine(arc, snapshot) {
  const limit = arc.capacity ? `at most ${brief(arc.capacity)}` : "closed";
  const label = snapshot.cut || arc.bottleneck ? limit : `cost ${brief(arc.cost)}`;
  return { from: arc.from, to: arc.to, kind: "proof", pointed: true, weight: 0.3, label, leading: true };
}

function describe(arcs) {
  const words = (arc) => {
    const limit = arc.capacity == null ? "" : ` of ${amount(arc.capacity)}`;
    const arrives = arc.used && arc.efficiency !== 1 ? `; ${amount(arc.received)} arrives` : "";
    return `${arc.from} → ${arc.to}: ${arc.used ? amount(arc.flow) : 0}${limit} at a unit cost of ${amount(arc.cost)}${arrives}`;
  };
  return arcs.slice(0, 6).map(words).join("\n");
}

/** The paths of a line between two drawn nodes, and `along`, which gives a point on it and its heading. */
export function shape(line, tail, head, width) {
  const tipLength = line.pointed ? 3.5 + 1.8 * width : 0;
  if (tail === head) return loop(tail, tipLength, line.place ?? 0);
  const length = Math.hypot(head.x - tail.x, head.y - tail.y);
  const side = (line.from < line.to ? 1 : -1) * (line.lane ?? 0);
  const middle = { x: (tail.x + head.x) / 2, y: (tail.y + head.y) / 2 };
  const bend = towards(
    middle,
    bearing(tail, head) + Math.PI / 2,
    side * Math.min(length / 3, 30 + 4 * width),
  );
  const start = towards(tail, bearing(tail, bend), Math.min(tail.radius, length / 2));
  const back = bearing(head, bend);
  const room = Math.max(length - tail.radius - head.radius, 0);
  const point = towards(head, back, Math.min(head.rim(back) + 1, length / 2));
  const tip = Math.min(tipLength, room * 0.7);
  const end = towards(point, back, tip * 0.8);
  const mix = (t, axis) => (1 - t) ** 2 * tail[axis] + 2 * t * (1 - t) * bend[axis] + t * t * head[axis];
  return {
    path: side ? `M${at(start)}Q${at(bend)} ${at(end)}` : `M${at(start)}L${at(end)}`,
    tip: tip > 2.5 ? arrowhead(point, back, tip) : "",
    along: (t) => ({ x: mix(t, "x"), y: mix(t, "y"), angle: bearing(tail, head) + (side < 0 ? Math.PI : 0) }),
    room,
  };
}

function loop(node, tipLength, place) {
  const [out, back] = [-2.1 + place * 1.6, -1.0 + place * 1.6];
  const far = 3 * node.radius + 30;
  const point = towards(node, back, node.radius + 1);
  const bends = `${at(towards(node, out, far))} ${at(towards(node, back, far))}`;
  return {
    path: `M${at(node)}C${bends} ${at(towards(point, back, tipLength * 0.8))}`,
    tip: arrowhead(point, back, tipLength),
    along: () => ({ ...towards(node, (out + back) / 2, far * 0.75), angle: (out + back - Math.PI) / 2 }),
    room: far,
  };
}

function arrowhead(point, back, length) {
  return `M${at(point)}L${at(towards(point, back + 0.45, length * 1.1))}L${at(towards(point, back - 0.45, length * 1.1))}Z`;
}
