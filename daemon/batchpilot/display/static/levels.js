// A level over time: { levels, flowing }. It holds from each point to the next, unless it is flowing there.

import { clamp } from "./dom.js";

export const peak = ({ levels }) => levels.reduce((most, [, level]) => Math.max(most, level), 0);

/** Undefined before the curve begins. */
export function levelAt(curve, time) {
  const index = curve.levels.findLastIndex(([since]) => since <= time);
  return index < 0 ? undefined : levelFrom(curve, index, time);
}

function levelFrom({ levels, flowing }, index, time) {
  const [since, level] = levels[index];
  if (!flowing.has(index)) return level;
  const [until, next] = levels[index + 1];
  return until > since && until < Infinity ? level + ((next - level) * (time - since)) / (until - since) : level;
}

const TOLERANCE = 1e-3;

export const isAbove = (level, capacity) => capacity != null && level > capacity + TOLERANCE;

/** An area that reaches from `floor` up to `top` when it is full, with a mark wherever it overflows. */
export function paintLevel(sketch, style, curve, capacity, top, floor) {
  const full = capacity ?? (peak(curve) || 1);
  const y = (level) => floor - Math.round(clamp(level / full, 0, 1) * (floor - top));
  const outline = [];
  curve.levels.forEach(([time], index) => {
    const until = curve.levels[index + 1]?.[0] ?? Infinity;
    if (until < sketch.from || time > sketch.to) return;
    const ends = [Math.max(time, sketch.from), Math.min(until, sketch.to)];
    const [first, last] = ends.map((at) => levelFrom(curve, index, at));
    const [left, right] = ends.map((at) => sketch.x(at) + 0.5);
    const isLevel = (point) => point?.[1] === y(first) && point[1] === y(last);
    if (isLevel(outline.at(-1)) && isLevel(outline.at(-2))) outline.at(-1)[0] = right;
    else outline.push([left, y(first)], [right, y(last)]);
    if (isAbove(Math.max(first, last), capacity)) sketch.bar("breach", time, until, top - 3, 6);
  });
  if (outline.length) sketch.outline(style, [[outline[0][0], floor], ...outline, [outline.at(-1)[0], floor]]);
}
