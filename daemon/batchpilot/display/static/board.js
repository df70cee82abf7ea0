// The server's board, with its times as numbers.

const TIME_FIELDS = new Set([
  ...["time", "origin", "start", "finish", "unload", "end", "due", "completion", "until", "valid_until"],
  ...["p50", "p90", "before", "after", "end_before", "end_after"],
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
  for (const tank of board.tanks) for (const step of tank.levels) step[0] = instant(step[0]);
  board.operations = new Map(operations.map((operation) => [operation.id, operation]));
  board.first = operations.reduce((time, { start }) => Math.min(time, start), Math.max(origin, board.time));
  board.last = operations.reduce(
    (time, { unload }) => (unload < Infinity ? Math.max(time, unload) : time),
    board.first,
  );
  return board;
}

export const isOpen = ({ status }) => status !== "done" && status !== "lost";

const amountFormat = new Intl.NumberFormat("en", { maximumFractionDigits: 2, useGrouping: false });
const traceFormat = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export const amount = (number) => (Math.abs(number) < 1 ? traceFormat : amountFormat).format(number);
