// What the charts share: text, rules, scales and axes.

import { svg } from "./dom.js";

export const text = (kind, x, y, words) => svg("text", { class: kind, x, y }, words);
export const rule = (kind, x1, y1, x2, y2) => svg("line", { class: kind, x1, y1, x2, y2 });
export const scale = (low, high, bottom, top) => (value) =>
  bottom + (top - bottom) * Math.min(Math.max((value - low) / (high - low), 0), 1);

export function axis(box, y, values, format) {
  return values.flatMap((value) => [
    rule("grid", box.left, y(value), box.right, y(value)),
    text("tick", box.left - 5, y(value), format(value)),
  ]);
}

/** About three round numbers that span these values and zero. */
export function roundTicks(values) {
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  const rough = (high - low || 1) / 2;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step =
    decade * [1, 1.5, 2, 3, 4, 5, 6, 8, 10].find((multiple) => multiple * decade >= rough * 0.9999);
  const first = Math.floor(low / step + 1e-3);
  const count = Math.max(Math.ceil(high / step - 1e-3) - first, 1);
  return Array.from({ length: count + 1 }, (_, place) => (first + place) * step);
}
