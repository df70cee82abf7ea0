// One frame of a time chart. The boxes of one style in one row become one path, and slivers are merged,
// so that the work depends on the screen and hardly on the schedule.

import { clamp } from "./dom.js";
import { COLOURS, FONT, STYLES, canvasText } from "./palette.js";

const OFF_SCREEN = 20;
const EASY_TO_HIT = 6;
const SLIVER = 6;
// A row of more boxes is nearly all border, and filling it is several times quicker than stroking.
const MOST_STROKED = 130;
const NARROWEST_LABEL = 16;
const WORTH_CUTTING = 80;
const FONT_SIZE = 14;

const ruler = Object.assign(document.createElement("canvas").getContext("2d"), {
  font: `${FONT_SIZE}px ${FONT}`,
});

echarts.graphic.registerShape(
  "outlines",
  echarts.graphic.extendShape({
    shape: { outlines: [] },
    buildPath(path, { outlines }) {
      for (const points of outlines) {
        points.forEach(([x, y], index) => (index ? path.lineTo(x, y) : path.moveTo(x, y)));
        if (points.length > 2) path.closePath();
      }
    },
  }),
);

export class Sketch {
  #paths = Object.fromEntries(Object.keys(STYLES).map((style) => [style, new Map()]));
  #labels = [];
  #targets = [];

  constructor({ from, to }, width, height) {
    Object.assign(this, { from, to, width, height });
  }

  x(time) {
    const exact = ((time - this.from) / (this.to - this.from)) * this.width;
    return Math.floor(clamp(exact, -OFF_SCREEN, this.width + OFF_SCREEN));
  }

  timeAt(x) {
    return this.from + (x / this.width) * (this.to - this.from);
  }

  outline(style, points) {
    this.#row(style, points[0][1]).push(points);
  }

  #row(style, y) {
    const rows = this.#paths[style];
    return rows.get(y) ?? rows.set(y, []).get(y);
  }

  box(style, left, top, width, height) {
    // A stroke is sharp only through the middle of a pixel.
    const nudge = STYLES[style].stroke ? 0.5 : 0;
    const [x, y] = [left + nudge, Math.round(top) + nudge];
    const row = this.#row(style, y);
    const [topLeft, topRight, bottomRight] = row.at(-1) ?? [];
    const touches = topLeft && topLeft[0] <= x && x <= topRight[0] && bottomRight[1] === y + height;
    if (touches && x + width - topLeft[0] < SLIVER)
      topRight[0] = bottomRight[0] = Math.max(topRight[0], x + width);
    else
      row.push([
        [x, y],
        [x + width, y],
        [x + width, y + height],
        [x, y + height],
      ]);
  }

  /** A stretch of time. It carries the first of `labels` that fits, and stands for `target` under the pointer. */
  bar(kind, start, end, top, height, { labels = [], target, least = 1 } = {}) {
    if (end < this.from || start > this.to) return;
    const left = this.x(start);
    const width = Math.max(this.x(end) - left, least);
    this.box(kind, left, top, width, height);
    if (target) this.target(left, top, width, height, target);
    const inset = Math.max(left, 0) + 3;
    const room = Math.min(left + width, this.width) - inset - 1;
    if (room < NARROWEST_LABEL || !labels.length) return;
    const { text, fill } = STYLES[kind];
    // A halo keeps stripes out of the letters.
    const style = { fill: text, ...(fill.image && { stroke: "#ffffff", lineWidth: 3 }) };
    const middle = top + height / 2 + 1;
    const fitting = labels.find((label) => ruler.measureText(label).width <= room);
    if (fitting) this.text(fitting, inset, middle, style);
    else if (room >= WORTH_CUTTING)
      this.text(labels[0], inset, middle, { ...style, width: room, overflow: "truncate", ellipsis: "…" });
  }

  text(text, x, y, { fill = COLOURS.ink, ...more } = {}) {
    const style = {
      text: canvasText(text),
      x,
      y,
      fill,
      fontSize: FONT_SIZE,
      fontFamily: FONT,
      verticalAlign: "middle",
      ...more,
    };
    this.#labels.push({ type: "text", style, z2: 2 });
  }

  target(left, top, width, height, target) {
    this.#targets.push({ left, top, width, height, target });
  }

  /** The topmost target at a point, or else one that is nearly there. */
  targetAt(x, y) {
    const within = (reach) => (t) =>
      x >= t.left - reach && x <= t.left + t.width + reach && y >= t.top && y <= t.top + t.height;
    return (this.#targets.findLast(within(0)) ?? this.#targets.findLast(within(EASY_TO_HIT)))?.target;
  }

  /** What an ECharts custom series renders. */
  element() {
    const paths = Object.entries(STYLES).flatMap(([name, { text, ...style }]) =>
      [...this.#paths[name].values()].map((outlines) => ({
        type: "outlines",
        shape: { outlines },
        style: outlines.length > MOST_STROKED ? { fill: style.stroke ?? style.fill } : style,
      })),
    );
    return { type: "group", silent: true, $mergeChildren: false, children: [...paths, ...this.#labels] };
  }
}
