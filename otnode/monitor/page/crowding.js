// How large nodes can be drawn, and what to do about those that would still overlap.

const SAMPLES = 60;
const MOST_NUDGED = 120;
const PASSES = 25;

/** The typical distance from a node to the nearest other, which sets the size of everything. */
export function spacing(nodes) {
  const step = Math.ceil(nodes.length / SAMPLES);
  const nearest = nodes
    .filter((_, place) => place % step === 0)
    .map((a) => nodes.reduce((least, b) => Math.min(least, Math.hypot(a.x - b.x, a.y - b.y) || least), 1e4));
  return nearest.sort((a, b) => a - b)[nearest.length >> 1] ?? 1e4;
}

/** Push nodes that are closer than `least` pixels apart, so that each shows, with the arc between them. */
export function nudgeApart(nodes, least) {
  if (nodes.length > MOST_NUDGED) return;
  // A node that leaves changes its place in the list, and must not move the others by that.
  const ordered = [...nodes].sort((a, b) => (a.id < b.id ? -1 : 1));
  for (let pass = 0, moved = true; moved && pass < PASSES; pass++) {
    moved = false;
    ordered.forEach((a, place) => {
      for (let other = 0; other < place; other++) {
        const b = ordered[other];
        const [across, down] = [a.x - b.x, a.y - b.y];
        if (across * across + down * down >= (least - 0.5) ** 2) continue;
        const angle = across || down ? Math.atan2(down, across) : place;
        const push = (least - Math.hypot(across, down)) / 2;
        [a.x, a.y] = [a.x + push * Math.cos(angle), a.y + push * Math.sin(angle)];
        [b.x, b.y] = [b.x - push * Math.cos(angle), b.y - push * Math.sin(angle)];
        moved = true;
      }
    });
  }
}
