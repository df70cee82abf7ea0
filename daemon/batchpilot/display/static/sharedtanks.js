// A shared tank's row in the Gantt chart: its contents with their level, and under them the transfers.

import { amount } from "./board.js";
import { span, when } from "./clock.js";
import { h } from "./dom.js";
import { levelAt, paintLevel } from "./levels.js";

const TRANSFER_HEIGHT = 5;

export function paintSharedTank(sketch, scene, row, { capacity }, top, height) {
  const { tank, contents, transfers } = row;
  const { now, selected } = scene;
  const picking = (operation) => operation != null && scene.pick && (() => scene.pick(operation));
  const inside = height - TRANSFER_HEIGHT + 3;
  for (const { material, start, end, operation } of contents) {
    const tip = (time) => {
      const level = levelAt(row, time);
      return [
        h("b", `${material} in ${tank}`),
        h("", span(start, end, now)),
        level != null && h("", `${when(time, now)}: ${amount(level)} of ${amount(capacity)}`),
      ];
    };
    const target = { tip, pick: picking(operation) };
    sketch.bar("contents", start, end, top, inside, { labels: [material, material.split(" ")[0]], target });
  }
  paintLevel(sketch, "filled", row, capacity, top + 1, top + inside);
  for (const transfer of transfers) {
    const { quantity, start, end, operation } = transfer;
    const tip = () => [
      h("b", transferWords(transfer, tank, scene.board)),
      h("", `${amount(Math.abs(quantity))} of ${transfer.material}`),
      h("", start < end ? span(start, end, now) : when(start, now)),
    ];
    const place = [top + inside + 1, TRANSFER_HEIGHT];
    const target = { tip, pick: picking(operation) };
    sketch.bar(quantity > 0 ? "filling" : "emptying", start, end, ...place, { target, least: 3 });
    if (operation != null && operation === selected) sketch.bar("selected", start, end, top - 1, height + 5);
  }
}

function transferWords({ quantity, operation, order }, tank, board) {
  const unit = board.operations.get(operation)?.unit;
  if (order != null) return `${tank} to order ${order}`;
  if (unit == null) return quantity > 0 ? `Delivery into ${tank}` : `Dump from ${tank}`;
  return `${operation}: ${quantity > 0 ? `${unit} into ${tank}` : `${tank} into ${unit}`}`;
}
