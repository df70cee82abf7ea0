// The Gantt chart: a row for each unit, and then for each shared tank.

import { address } from "./address.js";
import { amount, dumps, isOpen, vessels } from "./board.js";
import { span, when } from "./clock.js";
import { h } from "./dom.js";
import { paintSharedTank } from "./sharedtanks.js";
import { badge, sign, tone, word } from "./states.js";

const CLOSURE_WORDS = { closed: "Closed", maintenance: "Maintenance", repair: "Repair" };
const BAR_STYLES = { holding: "done", unloading: "released" };
const SIGNED = new Set(["released", "unloading", "holding", "lost"]);
const GHOST_HEIGHT = 4;

/** The names of the rows, from the top. */
export const rowNames = ({ units, shared_tanks: tanks }) => [...units, ...tanks.map(({ name }) => name)];

export function rowLabels({ plant, board }) {
  const states = new Map(vessels(board).map(({ name, state }) => [name, state]));
  const capacities = new Map(plant.shared_tanks.map(({ name, capacity }) => [name, capacity]));
  return rowNames(plant).map((name) => {
    const [state, kind] = [states.get(name), capacities.has(name) ? ".shared" : ""];
    const size = kind && h("span.hint", `tank of ${amount(capacities.get(name))}`);
    if (!state) return h(`.row${kind}`, { title: name }, h("span.name", name), size);
    const link = { href: address("unit", name), title: name };
    return h(`a.row${kind}.is-${tone(state)}`, link, h("span.name", name), badge(state));
  });
}

export function paintGantt(sketch, scene, rowHeight) {
  const { plant, board, ghost, now } = scene;
  const tops = new Map(rowNames(plant).map((name, row) => [name, row * rowHeight]));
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
    for (const [tank, cleaning] of Object.entries(operation.tank_cleaning ?? {})) {
      if (tops.has(tank)) paintCleaning(sketch, scene, operation, cleaning, tops.get(tank) + margin + 1, height);
    }
  }
  for (const row of board.tank_rows) {
    const tank = plant.shared_tanks.find(({ name }) => name === row.tank);
    if (tank) paintSharedTank(sketch, scene, row, tank, tops.get(row.tank) + margin + 1, height);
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
  const use = scene.board.uses.get(id);
  const [first, last] = [use?.start ?? start, Math.max(use?.end ?? 0, unload)];
  if (last < sketch.from || (cleaning?.start ?? first) > sketch.to) return;

  const target = {
    tip: () => operationTip(operation, use, scene.now),
    pick: scene.pick && (() => scene.pick(id)),
  };
  const slim = slimmer(top, height);
  if (cleaning) paintCleaning(sketch, scene, operation, cleaning, top, height);
  if (first < start) sketch.bar("hold", first, start, ...slim, { target });
  if (last > finish) sketch.bar("hold", finish, last, ...slim, { target });
  if (status === "holding" && unload > finish) sketch.bar("holding", finish, unload, ...slim, { target });
  // The batch's own bar covers what flows during its run.
  for (const flow of use ? [...use.inflows, ...use.outflows] : [])
    if (flow.start < start || flow.end > finish) sketch.bar("flow", flow.start, flow.end, ...slim);
  for (const pause of use?.pauses ?? []) sketch.bar("pause", pause.start, pause.end, top + 1, height - 1);
  const marks = [
    pinned && "⚑",
    operation.expired_inputs.length > 0 && sign("expired"),
    dumps(operation).length > 0 && sign("dumped"),
  ];
  const flags = marks.filter(Boolean).join("");
  const signs = `${SIGNED.has(status) ? sign(status) : ""}${flags}`;
  const labels = [...shortenings(id), ""].map((name) => `${signs} ${name}`.trim()).filter(Boolean);
  sketch.bar(BAR_STYLES[status] ?? status, start, finish, top, height, { labels, target });
  if (id === scene.selected) sketch.bar("selected", first, last, top - 1, height + 2);
  else if (scene.causes?.has(id)) sketch.bar("cause", first, last, top - 1, height + 2);
}

function paintCleaning(sketch, { now, pick }, { id }, { start, end }, top, height) {
  const tip = () => [h("b", `Cleaning before ${id}`), h("", span(start, end, now))];
  const target = { tip, pick: pick && (() => pick(id)) };
  sketch.bar("cleaning", start, end, ...slimmer(top, height), { labels: ["clean"], target });
}

const slimmer = (top, height) => [top + Math.round(height / 5), height - 2 * Math.round(height / 5)];

/** "mash pale-3", then "pale-3", then "pale": on the mash tun's row, the end of the name says most. */
function shortenings(id) {
  const tail = id.slice(id.lastIndexOf(" ") + 1);
  return [id, tail, tail.replace(/-\d+$/, "")];
}

function operationTip(operation, use, now) {
  const { id, unit, status, size, start, finish, unload, pinned, expired_inputs: expired } = operation;
  const places = (routes) => [...new Set(Object.values(routes ?? {}).flatMap(Object.keys))].join(", ");
  const [from, to] = [places(operation.from), places(operation.to) || places(operation.into)];
  return [
    h("b", `${id} on ${unit}`),
    h("", `${word(status)}${pinned ? ", pinned" : ""}, size ${amount(size)}`),
    h("", span(start, finish, now)),
    unload > finish && h("", `Waits in the unit until ${when(unload, now)}`),
    from && h("", `From ${from}`),
    to && h("", `Into ${to}`),
    use && (use.start < start || use.end > unload) && h("", `Takes the unit ${span(use.start, use.end, now)}`),
    use?.pauses.map((pause) => h("", `Paused ${span(pause.start, pause.end, now)}`)),
    dumps(operation).map(([material, quantity]) => h("", `Dumps ${amount(quantity)} ${material}`)),
    expired.length > 0 && h("", `${word("expired")}: ${expired.join(", ")}`),
  ];
}
