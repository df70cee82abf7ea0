// The key to the Gantt chart.

import { h } from "./dom.js";
import { STYLES } from "./palette.js";

const LEGEND = [
  ["planned", "Planned"],
  ["released", "Do now"],
  ["running", "Running"],
  ["done", "Done"],
  ["hold", "Waits in unit"],
  ["holding", "Holding now"],
  ["flow", "Transfer"],
  ["pause", "Paused"],
  ["filled", "Tank level"],
  ["filling", "Into tank"],
  ["emptying", "Out of tank"],
  ["cleaning", "Cleaning"],
  ["closed", "Closed"],
  ["maintenance", "Maintenance"],
  ["repair", "Repair"],
  ["lost", "Lost"],
  ["ghost", "Previous plan"],
];

const THIN = new Set(["ghost", "filling", "emptying"]);

export const legend = (scene) => LEGEND.filter(([style]) => occurs(style, scene)).map(legendEntry);

/** The legend lists only what this schedule has. */
function occurs(style, { board, ghost }) {
  if (["filled", "filling", "emptying"].includes(style))
    return board.tank_rows.some((row) => (style === "filled" ? row.levels : row.transfers).length > 0);
  const live = board.units.length > 0;
  const tests = {
    released: ({ status }) => status === "released" || status === "unloading" || live,
    running: ({ status }) => status === "running" || live,
    hold: ({ finish, unload }) => unload > finish,
    cleaning: ({ cleaning, tank_cleaning: ofTanks }) => cleaning || ofTanks,
    flow: ({ id, start, finish }) => board.uses.get(id)?.start < start || board.uses.get(id)?.end > finish,
    pause: ({ id }) => board.uses.get(id)?.pauses.length,
    ghost: () => ghost,
  };
  return (
    board.closures.some(({ kind }) => kind === style) ||
    board.schedule.operations.some(tests[style] ?? (({ status }) => status === style))
  );
}

function legendEntry([name, text]) {
  const { fill: paint, stroke = name === "pause" ? STYLES.planned.stroke : paint, lineDash = [] } = STYLES[name];
  const swatch = h("canvas", { width: 22, height: 14 });
  const pen = swatch.getContext("2d");
  const box = THIN.has(name) ? [0.5, 5.5, 21, 4] : [0.5, 0.5, 21, 13];
  pen.fillStyle = paint.image ? pen.createPattern(paint.image, "repeat") : paint;
  pen.strokeStyle = stroke;
  pen.setLineDash(lineDash);
  pen.fillRect(...box);
  pen.strokeRect(...box);
  return h("li", swatch, text);
}
