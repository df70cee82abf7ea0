// Tank levels: a row for each material's own tank, as high as its capacity.

import { amount } from "./board.js";
import { when } from "./clock.js";
import { h } from "./dom.js";
import { isAbove, levelAt, paintLevel, peak } from "./levels.js";

/** The tanks that hold something at some time. Those that can overflow come first. */
export const shownTanks = ({ tanks }) =>
  tanks.filter((tank) => isAbove(peak(tank), 0)).sort((a, b) => (a.capacity == null) - (b.capacity == null));

export function tankHeading({ board }) {
  const empty = board.tanks.length - shownTanks(board).length;
  const note = empty ? ` Not shown: ${empty} that ${empty > 1 ? "stay" : "stays"} empty.` : "";
  return ["Tank levels", h("span.hint", `A dashed line is the capacity.${note}`)];
}

const ofCapacity = (level, { capacity }) =>
  amount(level) + (capacity == null ? "" : ` of ${amount(capacity)}`);

export function tankLabels({ board }) {
  const stock = new Map(Object.entries(board.stock));
  return shownTanks(board).map((tank) => {
    const { material, capacity } = tank;
    const text = board.units.length
      ? ofCapacity(stock.get(material) ?? 0, tank)
      : `peak ${ofCapacity(peak(tank), tank)}`;
    const over = isAbove(stock.get(material), capacity);
    return h(
      ".row",
      { title: material },
      h("span.name", material),
      over ? h("span.badge.critical", `◆ ${text}`) : h("span.figure", text),
    );
  });
}

export function paintTanks(sketch, { board, now }, rowHeight) {
  shownTanks(board).forEach((tank, row) => {
    const { material, capacity } = tank;
    const [top, floor] = [row * rowHeight + 6.5, (row + 1) * rowHeight - 0.5];
    paintLevel(sketch, "level", tank, capacity, top, floor);
    if (capacity != null) {
      sketch.box("vessel", 0, top, sketch.width, floor - top);
      sketch.outline("capacity", [
        [0, top],
        [sketch.width, top],
      ]);
    }

    const tip = (time) => {
      const level = levelAt(tank, time);
      return [
        h("b", material),
        h("", `${when(time, now)}: ${level == null ? "not known" : ofCapacity(level, tank)}`),
      ];
    };
    sketch.target(0, row * rowHeight, sketch.width, rowHeight, { tip });
  });
}
