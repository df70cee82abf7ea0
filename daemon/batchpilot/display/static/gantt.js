// The Gantt chart: a row for each unit.

import { address } from "./address.js";
import { amount, isOpen } from "./board.js";
import { duration, when } from "./clock.js";
import { h } from "./dom.js";
import { badge, sign, tone, word } from "./states.js";

const CLOSURE_WORDS = { closed: "Closed", maintenance: "Maintenance", repair: "Repair" };
const BAR_STYLES = { holding: "done", unloading: "released" };
const SIGNED = new Set(["released", "unloading", "holding", "lost"]);
const GHOST_HEIGHT = 4;

export function unitLabels({ plant, board }) {
  const states = new Map(board.units.map((view) => [view.unit, view.state]));
  return plant.units.map((unit) => {
    const state = states.get(unit);
    if (!state) return h(".row", { title: unit }, h("span.name", unit));
    const link = { href: address("unit", unit), title: unit };
    return h(`a.row.is-${tone(state)}`, link, h("span.name", unit), badge(state));
  });
}

export function paintGantt(sketch, scene, rowHeight) {
  const { plant, board, ghost, now } = scene;
  const tops = new Map(plant.units.map((unit, row) => [unit, row * rowHeight]));
  for (const closure of board.closures.filter(({ unit }) => tops.has(unit))) {
    const { kind, unit, start, end } = closure;
    const text = `${CLOSURE_WORDS[kind]}${end < Infinity ? ` until ${when(end, now)}` : ", end not known"}`;
    const tip = () => [h("b", `${unit}: ${CLOSURE_WORDS[kind]}`), h("", span(start, end, now))];
    const labels = kind === "closed" ? [] : [text, CLOSURE_WORDS[kind]];
    const inset = kind === "closed" ? 0 : 1;
    sketch.bar(kind, start, end, tops.get(unit) + inset, rowHeight - 4 * inset, { labels, target: { tip } });
  }
  for (const old of ghost?.operations.values() ?? []) {
    if (!tops.has(old.unit) || !hasMoved(old, board, plant)) continue;
    const tip = () => [h("b", `${old.id} in the previous plan`), h("", span(old.start, old.finish, now))];
    const top = tops.get(old.unit) + rowHeight - GHOST_HEIGHT - 3;
    sketch.bar("ghost", old.start, old.finish, top, GHOST_HEIGHT, { target: { tip } });
  }
  const margin = Math.round(rowHeight / 9) - 1;
  const height = rowHeight - GHOST_HEIGHT - 5 - margin;
  for (const operation of board.schedule.operations) {
    if (tops.has(operation.unit))
      paintOperation(sketch, scene, operation, tops.get(operation.unit) + margin + 1, height);
  }
}

/** A ghost under every bar would hide the few that matter. */
function hasMoved(old, board, plant) {
  const current = board.operations.get(old.id);
  if (!isOpen(old) || current?.status === "done" || current?.status === "lost") return false;
  if (!current) return old.finish > board.first;
  return current.unit !== old.unit || Math.abs(current.start - old.start) > plant.typical_duration_ms / 10;
}

function paintOperation(sketch, scene, operation, top, height) {
  const { id, status, start, finish, cleaning, pinned } = operation;
  const waiting = status === "holding" || status === "unloading";
  const unload = waiting ? Math.max(operation.unload, scene.now) : operation.unload;
  if (unload < sketch.from || (cleaning?.start ?? start) > sketch.to) return;

  const target = {
    tip: () => operationTip(operation, scene.now),
    pick: scene.pick && (() => scene.pick(id)),
  };
  const slim = [top + Math.round(height / 5), height - 2 * Math.round(height / 5)];
  if (cleaning) {
    const tip = () => [h("b", `Cleaning before ${id}`), h("", span(cleaning.start, cleaning.end, scene.now))];
    sketch.bar("cleaning", cleaning.start, cleaning.end, ...slim, {
      labels: ["clean"],
      target: { ...target, tip },
    });
  }
  if (unload > finish)
    sketch.bar(status === "holding" ? "holding" : "hold", finish, unload, ...slim, { target });
  const flags = `${pinned ? "⚑" : ""}${operation.expired_inputs.length ? sign("expired") : ""}`;
  const signs = `${SIGNED.has(status) ? sign(status) : ""}${flags}`;
  const labels = [...shortenings(id), ""].map((name) => `${signs} ${name}`.trim()).filter(Boolean);
  sketch.bar(BAR_STYLES[status] ?? status, start, finish, top, height, { labels, target });
  if (id === scene.selected) sketch.bar("selected", start, unload, top - 1, height + 2);
  else if (scene.causes?.has(id)) sketch.bar("cause", start, unload, top - 1, height + 2);
}

/** "mash pale-3", then "pale-3", then "pale": on the mash tun's row, the end of the name says most. */
function shortenings(id) {
  const tail = id.slice(id.lastIndexOf(" ") + 1);
  return [id, tail, tail.replace(/-\d+$/, "")];
}

function operationTip({ id, unit, status, size, start, finish, unload, pinned, expired_inputs: expired }, now) {
  return [
    h("b", `${id} on ${unit}`),
    h("", `${word(status)}${pinned ? ", pinned" : ""}, size ${amount(size)}`),
    h("", span(start, finish, now)),
    unload > finish && h("", `Waits in the unit until ${when(unload, now)}`),
    expired.length > 0 && h("", `${word("expired")}: ${expired.join(", ")}`),
  ];
}

function span(start, end, now) {
  if (end === Infinity) return `From ${when(start, now)}, end not known`;
  return `${when(start, now)} to ${when(end, now)} (${duration(end - start)})`;
}
