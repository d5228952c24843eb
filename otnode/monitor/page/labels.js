// Places the map's labels, most important first. One that finds no free spot waits for a closer zoom.

const CELL_PX = 60;
const CLEARLY_NEARER_PX = 5;
export const LETTER_WIDTH = 0.64;
export const LINE_HEIGHT = 1.1;
// As drawing.css sets the lines after the first.
const LATER_LINES = 0.72;

export class Labels {
  placed = [];
  #cells = new Map();

  constructor(width, height) {
    this.width = width;
    this.height = height;
  }

  /** `soft` room may be taken by a label that insists. A box with a `node` is that node's body. */
  reserve(box) {
    for (const cell of cellsOf(box)) {
      if (!this.#cells.has(cell)) this.#cells.set(cell, []);
      this.#cells.get(cell).push(box);
    }
  }

  reserveNode(node) {
    const half = node.radius * 0.8;
    this.reserve({ x: node.x, y: node.y, halfWidth: half, halfHeight: half, node });
  }

  reserveLine(line) {
    const steps = Math.min(Math.ceil(line.room / 10), 80);
    for (let step = 1; step < steps; step++) {
      const half = line.width * 0.3;
      this.reserve({ ...line.along(step / steps), halfWidth: half, halfHeight: half, soft: true });
    }
  }

  /**
   * Each spot is a point, the direction in which the label should lie from it, and how far. Of `texts`, the first
   * that fits is used. A label that insists may cross lines, but no label ever covers another.
   */
  add({ texts, node, ...label }, spots, insist = false) {
    for (const text of texts.filter(Boolean)) {
      const boxes = spots.map((spot) => boxAt(spot, text, label.size));
      const fits = (each, firm) => this.#isFree(each, firm) && (!node || this.#isNearest(each, node));
      const box =
        boxes.find((each) => fits(each, false)) ??
        (insist && boxes.map((each) => this.#keptInside(each)).find((each) => fits(each, true)));
      if (!box) continue;
      this.reserve(box);
      this.placed.push({ ...label, text, x: box.x, y: box.y });
      return;
    }
  }

  #keptInside(box) {
    const onMap = box.x > -box.halfWidth && box.x < this.width + box.halfWidth;
    return onMap ? { ...box, x: Math.min(Math.max(box.x, box.halfWidth + 1), this.width - box.halfWidth - 1) } : box;
  }

  #near(box) {
    return cellsOf(box).flatMap((cell) => this.#cells.get(cell) ?? []);
  }

  #isFree(box, onlyFirm) {
    const inside =
      Math.abs(box.x - this.width / 2) + box.halfWidth < this.width / 2 &&
      Math.abs(box.y - this.height / 2) + box.halfHeight < this.height / 2;
    const overlaps = (other) =>
      !(onlyFirm && other.soft) &&
      Math.abs(other.x - box.x) < other.halfWidth + box.halfWidth &&
      Math.abs(other.y - box.y) < other.halfHeight + box.halfHeight;
    return inside && !this.#near(box).some(overlaps);
  }

  /** A reader gives a label to the node that is nearest to it. */
  #isNearest(box, node) {
    const reach = clearance(box, node) + CLEARLY_NEARER_PX;
    const around = { ...box, halfWidth: box.halfWidth + reach, halfHeight: box.halfHeight + reach };
    const isRival = (other) => other.node && other.node !== node && clearance(box, other.node) < reach;
    return !this.#near(around).some(isRival);
  }
}

function boxAt({ x, y, angle, gap }, text, size) {
  const rows = text.split("\n");
  const letters = Math.max(...rows.map((row, place) => row.length * (place ? LATER_LINES : 1)));
  const halfWidth = (letters * size * LETTER_WIDTH) / 2 + 2;
  const halfHeight = size * (0.6 + ((rows.length - 1) * LINE_HEIGHT) / 2);
  const [across, down] = [Math.cos(angle), Math.sin(angle)];
  // Straight out it is centred on the spot, and on a slant its nearest corner is.
  const lean = (share) => Math.min(Math.max(share * 3, -1), 1);
  return {
    x: x + gap * across + lean(across) * halfWidth,
    y: y + gap * down + lean(down) * halfHeight,
    halfWidth,
    halfHeight,
  };
}

/** The distance from a box to a node's rim. */
function clearance(box, node) {
  const across = Math.max(Math.abs(node.x - box.x) - box.halfWidth, 0);
  const down = Math.max(Math.abs(node.y - box.y) - box.halfHeight, 0);
  return Math.hypot(across, down) - node.radius;
}

function cellsOf({ x, y, halfWidth, halfHeight }) {
  const cells = [];
  for (let column = Math.floor((x - halfWidth) / CELL_PX); column * CELL_PX <= x + halfWidth; column++) {
    for (let row = Math.floor((y - halfHeight) / CELL_PX); row * CELL_PX <= y + halfHeight; row++) {
      cells.push(`${column} ${row}`);
    }
  }
  return cells;
}

/** Spots beside a node, in the widest gaps between its lines first. */
export function spotsAround(node) {
  const angles = node.bearings.length ? [...node.bearings].sort((a, b) => a - b) : [-Math.PI / 2];
  const gaps = angles.map((angle, place) => {
    const width = (angles[place + 1] ?? angles[0] + 2 * Math.PI) - angle;
    return { angle: angle + width / 2, width };
  });
  const [best, ...rest] = gaps
    .sort((a, b) => b.width - a.width)
    .slice(0, 4)
    .map((gap) => gap.angle);
  const sides = [0, 1, 2, 3].map((quarter) => (quarter * Math.PI) / 2);
  return [best, best + 0.6, best - 0.6, ...rest, best + 1.3, best - 1.3, ...sides].map((angle) => {
    return { x: node.x, y: node.y, angle, gap: Math.max(node.rim(angle) + 3, node.radius * 1.2) };
  });
}

/** Spots on either side of a line, from its middle outwards. */
export function spotsAlong(line) {
  return [0.5, 0.36, 0.64].flatMap((share) => {
    const { x, y, angle } = line.along(share);
    return [1, -1].map((side) => ({ x, y, angle: angle + (side * Math.PI) / 2, gap: line.width / 2 + 2 }));
  });
}
