// The server's board, with its times as numbers.

const TIME_FIELDS = new Set([
  ...["time", "origin", "start", "finish", "unload", "end", "due", "completion", "until", "valid_until"],
  ...["p50", "p90", "before", "after", "end_before", "end_after"],
  ...["earliest", "usable_from", "expires", "since"],
]);
// The server writes "never" as the year 9000.
const NEVER = Date.UTC(8000, 0);

function instant(text) {
  const time = Date.parse(text);
  return time >= NEVER ? Infinity : time;
}

/** Converts in place. A material may be named "start", but its amount is no string. */
export function withInstants(data) {
  for (const key in data) {
    const value = data[key];
    if (typeof value === "object") withInstants(value);
    else if (typeof value === "string" && TIME_FIELDS.has(key)) data[key] = instant(value);
  }
  return data;
}

export function readBoard(data) {
  const board = withInstants(data);
  const { operations, origin } = board.schedule;
  for (const closure of board.closures) closure.end ??= Infinity;
  for (const curve of [...board.tanks, ...board.tank_rows]) {
    for (const step of curve.levels) step[0] = instant(step[0]);
    for (const held of curve.contents ?? []) held.end ??= Infinity;
    curve.flowing = new Set(curve.flowing);
  }
  board.uses = new Map(board.unit_uses.map((use) => [use.operation, use]));
  board.operations = new Map(operations.map((operation) => [operation.id, operation]));
  board.first = operations.reduce((time, { start }) => Math.min(time, start), Math.max(origin, board.time));
  board.last = operations
    .map(({ id, unload }) => board.uses.get(id)?.end ?? unload)
    .reduce((time, end) => (end < Infinity ? Math.max(time, end) : time), board.first);
  return board;
}

/** The views of the units and the shared tanks, each with its `name`, and a `state` that states.js knows. */
export const vessels = ({ units, shared_tanks: tanks }) => [
  ...units.map((view) => ({ ...view, name: view.unit })),
  ...tanks.map((view) => ({ ...view, name: view.tank, state: view.state === "holding" ? "stocked" : view.state })),
];

/** What a batch dumps at unloading, as [material, amount]. */
export const dumps = ({ disposed }) => Object.entries(disposed).filter(([, quantity]) => quantity > 0);

export const isOpen = ({ status }) => status !== "done" && status !== "lost";

const amountFormat = new Intl.NumberFormat("en", { maximumFractionDigits: 2, useGrouping: false });
const traceFormat = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export const amount = (number) => (Math.abs(number) < 1 ? traceFormat : amountFormat).format(number);
