// How each state reads. A tone is a colour, and always comes with a sign and a word.

import { h } from "./dom.js";

const STATES = {
  idle: ["", "Idle", "quiet"],
  planned: ["", "Planned", "quiet"],
  done: ["✓", "Done", "quiet"],
  closed: ["", "Closed", "quiet"],
  cleaning: ["≈", "Cleaning", "quiet"],
  empty: ["", "Empty", "quiet"],
  stocked: ["■", "Holds", "busy"], // a tank, in which that is no warning
  filling: ["↑", "Filling", "busy"],
  emptying: ["↓", "Emptying", "busy"],
  running: ["●", "Running", "busy"],
  loading: ["►", "Start now", "act"],
  released: ["►", "Start now", "act"],
  unloading: ["▼", "Unload now", "act"],
  holding: ["▲", "Holding", "warning"],
  unknown: ["?", "No signal", "warning"],
  down: ["✕", "Down", "critical"],
  lost: ["✕", "Lost", "critical"],
  expired: ["◆", "Expired input", "critical"],
  late: ["▲", "Late", "warning"],
  unplanned: ["✕", "Not planned", "critical"],
  short: ["▲", "Short", "warning"],
  dumped: ["⊘", "Dump", "warning"],
  shipped: ["✓", "Shipped", "quiet"],
  cancelled: ["", "Cancelled", "quiet"],
  replanning: ["↻", "Replanning", "warning"],
  paused: ["▲", "Releases paused", "warning"],
  info: ["", "Note", "quiet"],
  warning: ["▲", "Warning", "warning"],
  critical: ["◆", "Critical", "critical"],
};

const entry = (state) => STATES[state] ?? ["", state, "quiet"];

export const sign = (state) => entry(state)[0];
export const word = (state) => entry(state)[1];
export const tone = (state) => entry(state)[2];
export const badge = (state, text = word(state)) =>
  h(`span.badge.${tone(state)}`, `${sign(state)} ${text}`.trim());
