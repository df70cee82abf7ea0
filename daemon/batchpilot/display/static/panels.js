// The lists beside the charts: alerts, the last change of plan, and orders.

import { address } from "./address.js";
import { amount } from "./board.js";
import { briefly, duration, fromTimeUnits, shift, when } from "./clock.js";
import { h, table } from "./dom.js";
import { badge, tone, word } from "./states.js";

const MOST_ALERTS = 50;
const RECENT_BATCHES = 4;
const SEVERITIES = ["critical", "warning", "info"];
const MOST_ORDERS = 200;
const MOST_NAMED = 6;
const CRUMB = 0.001;
const NOTABLE_CHANCE = 0.1;

export const operationLink = (id, board) =>
  board.operations.has(id) ? h("a", { href: address("operation", id) }, id) : h("span", id);

/** Recent alerts come first, the gravest on top. Older ones lose their colour. */
export function alertsPanel({ alerts, forecast }, now, { typical_duration_ms: typical }) {
  const isRecent = ({ time }) => now - time < RECENT_BATCHES * typical;
  const rank = (alert) => (isRecent(alert) ? SEVERITIES.indexOf(alert.severity) : SEVERITIES.length);
  const line = (alert) => {
    const { severity, time, message } = alert;
    const mark = isRecent(alert) ? badge(severity) : badge("info", word(severity));
    return h(
      `li.is-${isRecent(alert) ? tone(severity) : "past"}`,
      mark,
      " ",
      h("time", when(time, now)),
      " ",
      message,
    );
  };
  const listed = alerts.slice(0, MOST_ALERTS).sort((a, b) => rank(a) - rank(b));
  const lines = [
    ...listed.filter(isRecent).map(line),
    ...riskLines(forecast),
    ...listed.filter((a) => !isRecent(a)).map(line),
  ];
  return [h("h2", "Alerts"), lines.length ? h("ul.alerts", lines) : h("p.hint", "None")];
}

/** The likeliest breach of each material's shelf life. */
function riskLines(forecast) {
  const notable = (forecast?.shelf_life ?? []).filter(({ chance }) => chance >= NOTABLE_CHANCE);
  const worst = new Map(notable.sort((a, b) => a.chance - b.chance).map((risk) => [risk.material, risk]));
  return [...worst.values()].map(({ operation, material, chance }) =>
    h(
      "li",
      badge("info", "Forecast"),
      ` ${Math.round(100 * chance)}% chance that ${material} passes its shelf life before `,
      h("a", { href: address("operation", operation) }, operation),
    ),
  );
}

/** What a revision did. `link` turns an operation's id into a node. */
export function changeList(changes, link = (id) => id) {
  if (!changes) return null;
  const line = (label, ids, count = ids.length) => {
    const named = ids.slice(0, MOST_NAMED).map((id, index) => [index > 0 && ", ", link(id)]);
    const more = count > named.length && ` and ${count - named.length} more`;
    return count > 0 && h("li", h("b", `${label} `), named, more);
  };
  return h(
    "ul.changes",
    line("Added", changes.added),
    line("Dropped", changes.dropped),
    line("On another unit", changes.reassigned),
    line("Resized", changes.resized),
    line("Moved", changes.moved, changes.moved_count),
    h("li", h("b", "Finish "), shift(fromTimeUnits(changes.finish_shift))),
  );
}

export function changePanel(board, now) {
  const { replan, schedule } = board;
  const heading = (text, revision) =>
    h("h2", text, h("a.hint", { href: address("history", revision) }, `Revision ${revision}`));
  const latest = [
    h("p", schedule.reason),
    schedule.changes?.finish_shift
      ? h("p.hint", `Finish ${shift(fromTimeUnits(schedule.changes.finish_shift))}`)
      : null,
  ];
  if (!replan) return [heading("Latest", schedule.revision), latest];
  return [
    heading("Last change of plan", replan.last.revision),
    h("p", h("time", when(replan.first.time, now)), " ", h("b", replan.first.reason)),
    replan.previous != null && changeList(replan.changes, (id) => operationLink(id, board)),
    schedule.revision !== replan.last.revision && [heading("Latest", schedule.revision), latest],
  ];
}

/** An order of which only a part is planned is `unplanned` too, but is shown as short. */
export function orderState({ status, late, quantity, shipped, short }) {
  if (status === "unplanned") return short > CRUMB && short < quantity - shipped - CRUMB ? "short" : status;
  return status === "open" && late ? "late" : status;
}

export const isShort = (order) => order.short > CRUMB && !["unplanned", "cancelled"].includes(orderState(order));

/** What is within the tolerance, or was closed short, needs nobody any more. */
export const shortBadge = (order) =>
  isShort(order) && badge(order.status === "unplanned" ? "short" : "info", `${amount(order.short)} short`);

export const orderForecast = ({ forecast }, id) =>
  forecast && Object.hasOwn(forecast.orders, id) ? forecast.orders[id] : null;

/** Orders in trouble come first, then the open ones as they will be ready. */
export function ordersPanel(board, now) {
  const states = ["unplanned", "short", "late", "open", "shipped", "cancelled"];
  const rank = (order) => states.indexOf(orderState(order));
  const orders = board.schedule.orders.toSorted((a, b) => rank(a) - rank(b) || a.completion - b.completion);
  const dated = orders.some(({ due }) => due != null);
  const headings = [dated && "Due", "Ready", ...(board.forecast ? ["P50", "P90"] : [])].filter(Boolean);
  const cell = (time) => h("td", time == null ? "–" : briefly(time, now));
  const rows = orders.slice(0, MOST_ORDERS).map((order) => {
    const { id, material, quantity, due, completion, status, late } = order;
    const odds = status === "open" ? orderForecast(board, id) : null;
    const flag =
      (status !== "open" && orderState(order) !== "short" && badge(status)) ||
      (late && badge("late", completion == null ? "Late" : `${duration(completion - due)} late`)) ||
      (due != null && odds?.p90 > due && badge("info", "▲ At risk"));
    const name = h(
      "span",
      h("a", { href: address("order", id) }, id),
      " ",
      h("span.hint", `${amount(quantity)} ${material}`),
    );
    const why = status === "unplanned" && order.cause && h(".hint", order.cause);
    const title = h("td", { colspan: headings.length }, h(".meta", name, h("span", shortBadge(order), " ", flag)), why);
    const times = [
      dated && cell(due),
      cell(completion),
      board.forecast && [cell(odds?.p50), cell(odds?.p90)],
    ];
    const kind = status === "shipped" || status === "cancelled" ? ".is-past" : "";
    return [h(`tr${kind}`, title), h(`tr.times${kind}`, times)];
  });
  return [
    h("h2", "Orders", board.forecast && h("span.hint", "P50: even odds. P90: 9 times in 10")),
    rows.length ? table(headings, rows) : h("p.hint", "None"),
    orders.length > rows.length && h("p.hint", `and ${orders.length - rows.length} more`),
  ];
}
