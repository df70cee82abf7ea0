// The charts' greys and patterns. Colour means that something is abnormal, or wants doing now.

const css = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export const COLOURS = Object.fromEntries(
  ["ink", "faint", "line", "paper", "busy", "act", "warning", "critical"].map((name) => [name, css(name)]),
);
export const FONT = css("font");

/** Stripes: each stroke is [x1, y1, x2, y2] on a tile of 8 by 8. */
function pattern(ground, colour, strokes, lineWidth = 1.2) {
  const image = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
  const pen = Object.assign(image.getContext("2d"), { fillStyle: ground, strokeStyle: colour, lineWidth });
  pen.fillRect(0, 0, 8, 8);
  for (const [x1, y1, x2, y2] of strokes) {
    pen.moveTo(x1, y1);
    pen.lineTo(x2, y2);
  }
  pen.stroke();
  return { image, repeat: "repeat" };
}

const RISING = [
  [-1, 9, 9, -1],
  [-1, 1, 1, -1],
  [7, 9, 9, 7],
];
const FALLING = [
  [-1, -1, 9, 9],
  [7, -1, 9, 1],
  [-1, 7, 1, 9],
];
const UPRIGHT = [
  [1.5, 0, 1.5, 8],
  [5.5, 0, 5.5, 8],
];
const LEVEL = [
  [0, 1.5, 8, 1.5],
  [0, 5.5, 8, 5.5],
];

// In the order of painting. `text` is the colour of a label on it.
export const STYLES = {
  closed: { fill: "#dfe1e4" },
  vessel: { fill: "#ffffff" },
  grid: { fill: "#0000000f" },
  rule: { fill: COLOURS.line },
  maintenance: { fill: pattern("#e2e4e7", "#b4b9c0", [...RISING, ...FALLING], 0.8), stroke: "#8b929b" },
  repair: {
    fill: pattern("#fbe9e7", "#efaaa3", RISING, 2),
    stroke: COLOURS.critical,
    text: COLOURS.critical,
  },
  ghost: { fill: "#00000014", stroke: "#6c747e", lineDash: [3, 2] },
  cleaning: { fill: pattern("#ffffff", "#c5c9ce", LEVEL, 1), stroke: "#8b929b" },
  hold: { fill: pattern("#ffffff", "#a5abb3", UPRIGHT, 1), stroke: "#8b929b" },
  flow: { fill: pattern("#ffffff", "#7d8792", RISING, 1.4), stroke: "#5f6872" },
  contents: { fill: "#ffffff", stroke: "#5f6872" },
  filled: { fill: "#9aa6b480" },
  filling: { fill: COLOURS.busy },
  emptying: { fill: pattern("#ffffff", COLOURS.busy, RISING, 1.4), stroke: COLOURS.busy },
  done: { fill: "#fafafb", stroke: "#a5abb3", text: COLOURS.faint },
  planned: { fill: "#b7c0ca", stroke: "#5f6872" },
  running: { fill: COLOURS.busy, stroke: COLOURS.busy, text: "#ffffff" },
  holding: { fill: pattern(COLOURS.warning, "#8a5a00", UPRIGHT, 1), stroke: "#8a5a00" },
  released: { fill: COLOURS.act, stroke: COLOURS.act, text: "#ffffff" },
  lost: { fill: COLOURS.critical, stroke: COLOURS.critical, text: "#ffffff" },
  pause: { fill: "#f3f4f5b8" },
  level: { fill: "#c2c9d1", stroke: COLOURS.busy },
  capacity: { fill: null, stroke: "#8b929b", lineDash: [4, 3] },
  breach: { fill: COLOURS.critical },
  cause: { fill: null, stroke: COLOURS.ink, lineWidth: 2, lineDash: [5, 3] },
  selected: { fill: null, stroke: COLOURS.ink, lineWidth: 3 },
  now: { fill: COLOURS.ink, text: "#ffffff" },
};

/** ECharts keys a plain object by the texts it measures, so "__proto__" would write to every object. */
export const canvasText = (text) =>
  text.replace(/\w+/g, (word) => (word in Object.prototype ? `${word[0]}\u2060${word.slice(1)}` : word));
