// Pan and zoom. Only positions are scaled, so zooming in makes room and text keeps its size.

const MOST_ZOOM = 200;
const DRAG_PX = 4;
const EDGE_PX = 12;
const KEY_STEP_PX = 60;
const KEY_MOVES = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Viewport {
  zoom = 1;
  #pan = { x: 0, y: 0 };
  #pointers = new Map();
  #travelled = 0;

  constructor(element, onChange) {
    this.element = element;
    this.onChange = onChange;
    element.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    element.addEventListener("keydown", (event) => this.#key(event));
    element.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      this.#pointers.set(event.pointerId, this.#fromCentre(event));
      this.#travelled = 0;
    });
    addEventListener("pointermove", (event) => this.#drag(event));
    for (const type of ["pointerup", "pointercancel"]) {
      addEventListener(type, (event) => this.#pointers.delete(event.pointerId));
    }
    new ResizeObserver(onChange).observe(element.parentElement);
  }

  /** Whether the last press was a drag, and so not a click. */
  get dragged() {
    return this.#travelled > DRAG_PX;
  }

  /** A function from the nodes' coordinates to pixels. North is up. */
  projection(nodes, margin) {
    const { width, height } = this.element.getBoundingClientRect();
    const [xs, ys] = [nodes.map((node) => node.x), nodes.map((node) => node.y)];
    const [left, right, low, high] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    const fit = Math.min(
      Math.max(width - 2 * margin, 1) / (right - left),
      Math.max(height - 2 * margin, 1) / (high - low),
    );
    const scale = this.zoom * (Number.isFinite(fit) ? fit : 1);
    return (node) => ({
      x: width / 2 + this.#pan.x + scale * (node.x - (left + right) / 2),
      y: height / 2 + this.#pan.y - scale * (node.y - (low + high) / 2),
    });
  }

  zoomBy(factor, about = { x: 0, y: 0 }) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), MOST_ZOOM);
    const ratio = zoom / this.zoom;
    this.zoom = zoom;
    this.#panBy((this.#pan.x - about.x) * (ratio - 1), (this.#pan.y - about.y) * (ratio - 1));
  }

  /** Pan a point of the map, given in pixels, to the middle if it is out of sight or at the very edge. */
  reveal({ x, y }) {
    const { width, height } = this.element.getBoundingClientRect();
    const [across, down] = [width / 2 - x, height / 2 - y];
    if (Math.abs(across) > width / 2 - EDGE_PX || Math.abs(down) > height / 2 - EDGE_PX) this.#panBy(across, down);
  }

  fit() {
    this.zoom = 1;
    this.#panBy(-this.#pan.x, -this.#pan.y);
  }

  #panBy(x, y) {
    this.#pan = { x: this.#pan.x + x, y: this.#pan.y + y };
    this.element.classList.toggle("zoomed", this.zoom > 1);
    this.onChange();
  }

  #fromCentre(event) {
    const box = this.element.getBoundingClientRect();
    return { x: event.clientX - box.x - box.width / 2, y: event.clientY - box.y - box.height / 2 };
  }

  #wheel(event) {
    // With nothing left to zoom out of, the wheel scrolls the page.
    if (!event.ctrlKey && this.zoom === 1 && (event.deltaY > 0 || scrollY > 0)) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    this.zoomBy(Math.exp(-pixels * (event.ctrlKey ? 0.01 : 0.002)), this.#fromCentre(event));
  }

  #drag(event) {
    const before = this.#pointers.get(event.pointerId);
    if (!before) return;
    const now = this.#fromCentre(event);
    const other = [...this.#pointers.values()].find((pointer) => pointer !== before);
    const apart = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
    this.#pointers.set(event.pointerId, now);
    this.#travelled += apart(now, before);
    if (other) this.zoomBy(apart(now, other) / (apart(before, other) || 1), other);
    else if (this.dragged) this.#panBy(now.x - before.x, now.y - before.y);
  }

  #key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const move = KEY_MOVES[event.key];
    if (move) this.#panBy(move[0] * KEY_STEP_PX, move[1] * KEY_STEP_PX);
    else if (event.key === "+" || event.key === "=") this.zoomBy(1.4);
    else if (event.key === "-") this.zoomBy(1 / 1.4);
    else if (event.key === "0") this.fit();
    else return;
    event.preventDefault();
  }
}
