// The top of the live page: where we are, how the plant stands, and whether to believe it.

import { address } from "./address.js";
import { amount, dumps, isOpen, vessels } from "./board.js";
import { date, timeOfDay, when } from "./clock.js";
import { facts, h } from "./dom.js";
import { orderState } from "./panels.js";
import { plannerBar } from "./planner.js";
import { badge } from "./states.js";

const TABS = { overview: "Overview", unit: "Units", history: "History", network: "Network", trace: "Trace" };
const MOST_UNITS_NAMED = 2;

export function header({ plant, board, now, trouble }, tab) {
  const link = ([view, text]) =>
    h("a", { href: address(view), "aria-current": view === tab && "page" }, text);
  return [
    h(
      ".bar",
      h("h1", plant.name),
      h("nav", Object.entries(TABS).map(link)),
      h(".actions", plannerBar(plant, board, tab !== "unit")),
      h(
        ".clock",
        h("span.hint", `${trouble ? "Not live" : "● Live"} · ${date(now)} · ${plant.timezone}`),
        h("time", timeOfDay(now, true)),
      ),
    ),
    h(".standing", facts(tab === "unit" ? [] : figures(board, now)), h(".flags", flags(board))),
  ];
}

function figures({ schedule, forecast, last }, now) {
  const open = schedule.operations.filter(isOpen);
  if (!open.length) return [["Work", awaitsPlan(schedule) ? "being planned" : "none open"]];
  const known = open.every(({ unload }) => unload < Infinity);
  return [
    [schedule.replanning ? "Listed work ends" : "Planned finish", when(known ? last : Infinity, now)],
    ["P50", forecast?.finish && when(forecast.finish.p50, now)],
    ["P90", forecast?.finish && when(forecast.finish.p90, now)],
    ["Bottleneck", forecast?.bottleneck],
    ["Batches to go", `${open.length}${schedule.truncated ? " or more" : ""}`],
  ];
}

/** What is abnormal at this moment, as opposed to alerts, which stay listed once they are over. */
function flags(board) {
  const { schedule } = board;
  const unitFlag = (state, text) => {
    const views = vessels(board).filter((view) => view.state === state);
    const names = views.map(({ name }) => name);
    const kinds = [...new Set(views.map(({ tank }) => (tank == null ? "units" : "tanks")))].join(" and ");
    const who = names.length > MOST_UNITS_NAMED ? `${names.length} ${kinds}` : names.join(", ");
    return names.length > 0 && badge(state, `${who} ${text}`);
  };
  const orderFlag = (state, text, test) => {
    const { length } = schedule.orders.filter(test);
    return length > 0 && badge(state, `${length} ${length > 1 ? "orders" : "order"} ${text}`);
  };
  return [
    unitFlag("down", "down"),
    orderFlag("unplanned", "not planned", (order) => orderState(order) === "unplanned"),
    orderFlag("short", "short", (order) => orderState(order) === "short"),
    unitFlag("unknown", "without signal"),
    orderFlag("late", "late", ({ status, late }) => status === "open" && late),
    Object.entries(schedule.to_discard).map(([material, quantity]) =>
      badge("unloading", `Dump ${amount(quantity)} ${material}`),
    ),
    [...plannedDumps(schedule)].map(([material, quantity]) =>
      badge("dumped", `${amount(quantity)} ${material} will be dumped`),
    ),
    schedule.paused && badge("paused"),
    awaitsPlan(schedule) && badge("replanning"),
  ];
}

/** `replanning` also stays true while the plan in force leaves an order out, for the cause that it gives. */
function awaitsPlan({ replanning, orders }) {
  const unplanned = orders.filter(({ status }) => status === "unplanned");
  return replanning && !(unplanned.length > 0 && unplanned.every(({ cause }) => cause));
}

function plannedDumps({ operations }) {
  const totals = new Map();
  for (const [material, quantity] of operations.filter(isOpen).flatMap(dumps))
    totals.set(material, (totals.get(material) ?? 0) + quantity);
  return totals;
}

export function warning({ trouble, trustedAt }) {
  if (!trouble) return null;
  const age = trustedAt != null && `Last true at ${timeOfDay(trustedAt, true)}, ${date(trustedAt)}.`;
  return [
    h("b", `◆ ${trouble.title}`),
    h("span", [age, "Do not act on this screen.", ...trouble.causes].filter(Boolean).join(" ")),
  ];
}
