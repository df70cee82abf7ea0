// The Gantt chart above the tank levels, on one time axis. The live page, its history and reports share it.

import { date } from "./clock.js";
import { button, clamp, fill, h } from "./dom.js";
import { paintGantt, rowLabels, rowNames } from "./gantt.js";
import { legend } from "./legend.js";
import { COLOURS, STYLES } from "./palette.js";
import { Pane } from "./pane.js";
import { paintTanks, shownTanks, tankHeading, tankLabels } from "./tanks.js";
import { ticks } from "./ticks.js";
import { Viewport } from "./viewport.js";

const AXIS_HEIGHT = 42;
const TICK_SPACING = 90;
const FLAG_REACH = 24;
const UNIT_ROW = { least: 30, most: 84 };
const TANK_ROW = { least: 26, most: 68 };
const FEWEST_TANK_ROWS = 3;

export class Timeline {
  viewport = new Viewport(() => this.#drawSoon());
  #scene;
  #frame;
  #revealed;
  #axis = new Pane("axis", this.viewport, (sketch) => this.#paintAxis(sketch));
  #units = new Pane("units", this.viewport, (sketch) => this.#paintRows(sketch, paintGantt, this.#units));
  #tanks = new Pane("tanks", this.viewport, (sketch) => this.#paintRows(sketch, paintTanks, this.#tanks));
  #tankHeading = h("h2.pane-heading");
  #panes = h(".panes", this.#units.node, this.#tankHeading, this.#tanks.node);
  #nowButton = button("Now", () => this.viewport.follow(), { title: "Follow the clock" });
  #legend = h("ul.legend");

  constructor() {
    const { viewport } = this;
    const controls = h(
      ".controls",
      button("‹", () => viewport.pan(-0.4), { "aria-label": "Earlier" }),
      button("›", () => viewport.pan(0.4), { "aria-label": "Later" }),
      button("−", () => viewport.zoom(1.6), { "aria-label": "Zoom out" }),
      button("+", () => viewport.zoom(1 / 1.6), { "aria-label": "Zoom in" }),
      button("All", () => viewport.showAll(), { title: "Show the whole schedule" }),
      this.#nowButton,
    );
    this.node = h(
      "section.timeline.card",
      h(".toolbar", controls, this.#legend),
      this.#axis.node,
      this.#panes,
    );
    new ResizeObserver(() => this.#drawSoon()).observe(this.#panes);
  }

  /** The scene is { plant, board, now?, nowLabel?, ghost?, selected?, causes?, pick? }. */
  show(scene) {
    const { plant, board, now } = scene;
    const isNew = board !== this.#scene?.board || scene.ghost !== this.#scene?.ghost;
    this.#scene = scene;
    const last = Math.max(board.last, now ?? 0);
    this.viewport.update({ first: board.first, last, now, typical: plant.typical_duration_ms });
    if (isNew) {
      fill(this.#units.labels, rowLabels(scene));
      fill(this.#tankHeading, tankHeading(scene));
      fill(this.#tanks.labels, tankLabels(scene));
      this.#legend.replaceChildren(...legend(scene));
    }
    this.#drawSoon();
  }

  #drawSoon() {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = null;
      if (this.#scene && this.#panes.clientWidth) this.#draw();
    });
  }

  #draw() {
    const { plant, board, now, nowLabel = "Now" } = this.#scene;
    const [units, tanks] = [rowNames(plant).length, shownTanks(board).length];
    this.#tankHeading.hidden = this.#tanks.node.hidden = !tanks;
    fill(this.#nowButton, nowLabel);
    this.#nowButton.hidden = now == null;
    this.#nowButton.setAttribute("aria-pressed", this.viewport.following);
    const room = this.#panes.clientHeight - this.#tankHeading.offsetHeight;
    const unitRow = rowHeight((1.6 * room) / (1.6 * units + tanks), UNIT_ROW);
    const unitRoom = Math.min(units * unitRow, room - Math.min(tanks, FEWEST_TANK_ROWS) * TANK_ROW.least);
    this.#axis.draw(1, AXIS_HEIGHT, AXIS_HEIGHT);
    this.#units.draw(units, unitRow, unitRoom);
    const { selected } = this.#scene;
    if (selected !== this.#revealed)
      this.#units.reveal(plant.units.indexOf(board.operations.get(selected)?.unit));
    this.#revealed = selected;
    if (tanks) this.#tanks.draw(tanks, rowHeight((room - unitRoom) / tanks, TANK_ROW), room - unitRoom);
  }

  #paintAxis(sketch) {
    const { now, nowLabel = "Now" } = this.#scene;
    const marks = marksOf(sketch);
    for (const { time, label, day } of marks) {
      const x = sketch.x(time);
      const end = x + 5 + 7 * label.length;
      const underFlag = now != null && x < sketch.x(now) + FLAG_REACH && end > sketch.x(now) - FLAG_REACH;
      sketch.box("rule", x, day ? 2 : 22, 1, AXIS_HEIGHT);
      if (!underFlag && end < sketch.width) sketch.text(label, x + 5, 32, { fill: COLOURS.faint });
      if (day && x + TICK_SPACING < sketch.width) sketch.text(day, x + 5, 12, { fontWeight: "bold" });
    }
    const crowded = marks.some(({ time, day }) => day && sketch.x(time) < TICK_SPACING + 10);
    const datesOnly = marks.length > 0 && !("day" in marks[0]);
    if (!crowded && !datesOnly) sketch.text(date(sketch.from), 4, 12, { fontWeight: "bold" });
    if (now == null) return;
    sketch.box("now", sketch.x(now) - 1, 24, 2, AXIS_HEIGHT);
    const flag = {
      fill: STYLES.now.text,
      backgroundColor: STYLES.now.fill,
      padding: [0, 7],
      lineHeight: 20,
      borderRadius: 3,
    };
    if (now >= sketch.from && now <= sketch.to)
      sketch.text(nowLabel, sketch.x(now), 32, { ...flag, align: "center" });
  }

  #paintRows(sketch, paint, { rowHeight }) {
    for (const { time, day } of marksOf(sketch))
      sketch.box(day ? "rule" : "grid", sketch.x(time), 0, 1, sketch.height);
    for (let y = rowHeight; y <= sketch.height; y += rowHeight) sketch.box("rule", 0, y - 1, sketch.width, 1);
    paint(sketch, this.#scene, rowHeight);
    if (this.#scene.now != null) sketch.box("now", sketch.x(this.#scene.now) - 1, 0, 2, sketch.height);
  }
}

const rowHeight = (wanted, { least, most }) => Math.floor(clamp(wanted, least, most));

const marksOf = (sketch) => ticks(sketch.from, sketch.to, sketch.width / TICK_SPACING);
