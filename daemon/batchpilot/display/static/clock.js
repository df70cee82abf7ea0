// Times in the plant's zone, whatever the browser's. An instant is a count of ms since the epoch.

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const TIME_UNITS = { s: SECOND, min: MINUTE, h: HOUR, d: DAY };
const QUARTER = 15 * MINUTE;

let offsetFormat;
let offsets;
let showSeconds;
let timeUnit;

export function setPlantTime(plant) {
  offsetFormat = new Intl.DateTimeFormat("en", { timeZone: plant.timezone, timeZoneName: "longOffset" });
  offsets = new Map();
  showSeconds = plant.typical_duration_ms < 10 * MINUTE;
  timeUnit = TIME_UNITS[plant.time_unit];
}

/** How far the plant's clocks are ahead of UTC. It changes only on a quarter of an hour. */
export function offsetAt(time) {
  const quarter = Math.floor(time / QUARTER);
  if (!offsets.has(quarter)) {
    if (offsets.size > 10_000) offsets.clear();
    const [, sign, hours = 0, minutes = 0] = offsetFormat.format(time).match(/GMT(?:(.)(\d+):(\d+))?/);
    offsets.set(quarter, (sign === "+" ? 1 : -1) * (hours * HOUR + minutes * MINUTE));
  }
  return offsets.get(quarter);
}

/** A Date whose UTC fields read as the plant's clocks do. */
const wall = (time) => new Date(time + offsetAt(time));

export const dayNumber = (time) => Math.floor(wall(time) / DAY);

export const timeOfDay = (time, seconds = showSeconds) =>
  wall(time)
    .toISOString()
    .slice(11, seconds ? 19 : 16);

export function date(time) {
  const day = wall(time);
  return `${WEEKDAYS[day.getUTCDay()]} ${day.getUTCDate()} ${MONTHS[day.getUTCMonth()]}`;
}

/** As short as is clear at `now`: no day for today, the weekday for the next few days, else the date. */
export function when(time, now) {
  if (!Number.isFinite(time)) return "not known";
  const days = now == null ? Infinity : dayNumber(time) - dayNumber(now);
  if (days === 0) return timeOfDay(time);
  return `${days > 0 && days < 6 ? date(time).slice(0, 3) : date(time)} ${timeOfDay(time)}`;
}

/** For narrow columns: a date goes without its weekday. */
export const briefly = (time, now) => when(time, now).replace(/^\w+ (?=\d+ )/, "");

export function duration(length) {
  if (!Number.isFinite(length)) return "not known";
  const size = Math.abs(length);
  if (size < 9.95 * SECOND) return `${Number((size / SECOND).toFixed(1))} s`;
  const [large, small] =
    size >= 2 * DAY ? ["d", "h"] : size >= (showSeconds ? HOUR : MINUTE) ? ["h", "min"] : ["min", "s"];
  const count = Math.round(size / TIME_UNITS[small]);
  const perLarge = TIME_UNITS[large] / TIME_UNITS[small];
  const parts = [
    [Math.floor(count / perLarge), large],
    [count % perLarge, small],
  ];
  return parts
    .filter(([number]) => number)
    .flat()
    .join(" ");
}

export function span(start, end, now) {
  if (end === Infinity || start === Infinity) return `From ${when(start, now)}, end not known`;
  const until = dayNumber(start) === dayNumber(end) ? timeOfDay(end) : when(end, now);
  return `${when(start, now)} to ${until} (${duration(end - start)})`;
}

export const shift = (length) =>
  length ? `${duration(length)} ${length > 0 ? "later" : "earlier"}` : "unchanged";

export const fromTimeUnits = (number) => number * timeUnit;
