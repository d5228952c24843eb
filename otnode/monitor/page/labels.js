// Places the map's labels, most important first. One that finds no free spot waits for a closer zoom.

const CELL_PX = 60;
const LETTER_WIDTH = 0.64;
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

  reserve(x, y, halfWidth, halfHeight = halfWidth) {
    const box = { x, y, halfWidth, halfHeight };
    for (const cell of cellsOf(box)) {
      if (!this.#cells.has(cell)) this.#cells.set(cell, []);
      this.#cells.get(cell).push(box);
    }
  }

  reserveLine(line) {
    const steps = Math.min(Math.ceil(line.room / 10), 80);
    for (let step = 1; step < steps; step++) {
      const { x, y } = line.along(step / steps);
      this.reserve(x, y, line.width * 0.3);
    }
  }

  /** Each spot is a point, the direction in which the label should lie from it, and how far. */
  add(label, spots, insist = false) {
    const rows = label.text.split("\n");
    const letters = Math.max(...rows.map((row, place) => row.length * (place ? LATER_LINES : 1)));
    const halfWidth = (letters * label.size * LETTER_WIDTH) / 2 + 2;
    const halfHeight = label.size * (0.6 + ((rows.length - 1) * LINE_HEIGHT) / 2);
    const boxes = spots.map(({ x, y, angle, gap }) => {
      const [across, down] = [Math.cos(angle), Math.sin(angle)];
      // Straight out it is centred on the spot, and on a slant its nearest corner is.
      const lean = (share) => Math.min(Math.max(share * 3, -1), 1);
      const centre = {
        x: x + gap * across + lean(across) * halfWidth,
        y: y + gap * down + lean(down) * halfHeight,
      };
      return { ...centre, halfWidth, halfHeight };
    });
    const box = boxes.find((each) => this.#isFree(each)) ?? (insist ? this.#keptInside(boxes[0]) : null);
    if (!box) return;
    this.reserve(box.x, box.y, halfWidth, halfHeight);
    this.placed.push({ ...label, x: box.x, y: box.y });
  }

  #keptInside(box) {
    const onMap = box.x > -box.halfWidth && box.x < this.width + box.halfWidth;
    return onMap ? { ...box, x: Math.min(Math.max(box.x, box.halfWidth), this.width - box.halfWidth) } : box;
  }

  #isFree(box) {
    const inside =
      Math.abs(box.x - this.width / 2) + box.halfWidth < this.width / 2 &&
      Math.abs(box.y - this.height / 2) + box.halfHeight < this.height / 2;
    const overlaps = (other) =>
      Math.abs(other.x - box.x) < other.halfWidth + box.halfWidth &&
      Math.abs(other.y - box.y) < other.halfHeight + box.halfHeight;
    return inside && !cellsOf(box).some((cell) => this.#cells.get(cell)?.some(overlaps));
  }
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
  return [best, best + 0.6, best - 0.6, ...rest, best + 1.3, best - 1.3].map((angle) => {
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
