// What the map says beside its nodes and lines, and which of it comes first when room is short.

import { rem } from "./dom.js";
import { brief, clamp, isGone, isShort, shorten, signed } from "./figures.js";
import { LETTER_WIDTH, spotsAlong, spotsAround } from "./labels.js";

const MOST_LEADING = 6;
const MOST_HEIRS_NAMED = 4;
// Radii of a node: above the first there is room for every label, and above the second for long ones.
export const ROOMY_PX = 9;
const SPACIOUS_PX = 20;

/** The wordings of a node's label, longest first. */
function wordings(node, unit) {
  if (isGone(node)) {
    const heirs = (node.heirs ?? []).map(({ id }) => shorten(id, 12));
    const who = heirs.length > MOST_HEIRS_NAMED ? `${heirs.length} nodes` : heirs.join(", ");
    return heirs.length ? [`${node.state}\ntaken over by ${who}`, `${node.state}\n→ ${who}`, node.state] : [node.state];
  }
  if (node.withheld) return ["private"];
  if (node.state === "unreported") return [`${node.net_flow ? `${signed(node.net_flow, brief)}, ` : ""}no reports`];
  const late = node.late_by ? [`behind by ${node.late_by}`] : [];
  const stored = node.stored ? [`holds ${brief(node.level)} of ${brief(node.stored.capacity)}`] : [];
  if (!node.net && node.causes.length + late.length + stored.length === 0) return [""];
  const supply = signed(node.net, brief);
  const causes = node.causes.map((cause) => cause.label);
  const worst = isShort(node) ? causes.slice(-1) : [];
  const told = unit >= SPACIOUS_PX || (node.inherited && unit > ROOMY_PX) ? causes : worst;
  const fullest = [supply, ...told, ...(unit > ROOMY_PX ? stored : []), ...late];
  return [fullest.join("\n"), [supply, ...worst, ...late].join("\n"), worst[0] ?? supply];
}

export function placeCaptions(labels, nodes, lines, halos, unit) {
  const size = clamp(unit * 0.72, rem() * 0.76, rem() * 1.3);
  const roomy = unit > ROOMY_PX;
  const beside = (node, insist) => {
    const name = node.nameSize ? "" : shorten(node.id, 18);
    const texts = [...new Set(wordings(node, unit))].map((words) => [name, words].filter(Boolean).join(": "));
    const kind = isGone(node) ? node.state : isShort(node) ? "short" : node.role;
    labels.add({ key: `node ${node.id}`, texts: [...texts, name], kind, size, node }, spotsAround(node), insist);
  };
  const along = (line, insist) => {
    // A label that is longer than its line would seem to belong to another.
    const all = [line.label, ...(line.shorter ?? [])];
    const texts = all.filter((text) => text === all.at(-1) || text.length * size * LETTER_WIDTH < line.room);
    labels.add({ key: line.key, texts, kind: line.kind, size }, spotsAlong(line), insist);
  };
  const all = [...nodes.values()].sort((a, b) => Math.abs(b.net ?? 0) - Math.abs(a.net ?? 0));
  for (const node of all) {
    if (roomy || node.role !== "transit" || node.nameSize || isGone(node)) labels.reserveNode(node);
  }
  if (roomy) lines.filter((line) => line.weight !== undefined).forEach((line) => labels.reserveLine(line));
  for (const node of all.filter(isGone)) beside(node, true);
  for (const line of lines.filter((each) => each.leading)) along(line, true);
  const present = all.filter((node) => !isGone(node));
  // The largest supplies come before the flows, and the rest get whatever room is left.
  const first = (node, place) =>
    node.selected || isShort(node) || node.inherited || node.late_by || (node.role !== "transit" && place < MOST_LEADING);
  for (const node of present.filter(first)) beside(node, node.selected || isShort(node) || unit > SPACIOUS_PX);
  for (const { key, text, kind, members } of halos.filter((halo) => halo.members.length)) {
    const near = members.slice(0, 20).flatMap(spotsAround);
    const spots = [0.6, 1.6, 2.6].flatMap((far) => near.map((spot) => ({ ...spot, gap: spot.gap + far * size })));
    labels.add({ key: `halo ${key}`, texts: [text], size, kind: kind === "cut" ? "proof" : "part" }, spots, true);
  }
  for (const line of lines.filter((each) => each.label).sort((a, b) => (b.weight ?? 1) - (a.weight ?? 1))) {
    const fits = roomy ? line.room > size * 1.2 : line.room > size * 3 && line.weight > 0.1;
    if (fits && !line.leading) along(line, false);
  }
  for (const node of present.filter((each, place) => !first(each, place))) {
    if (roomy || (node.role !== "transit" && labels.width > 600)) beside(node, false);
  }
  return labels.placed;
}
