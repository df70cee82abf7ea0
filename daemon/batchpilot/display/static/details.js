// One operation, order or lot in full.

import { address } from "./address.js";
import { amount } from "./board.js";
import { duration, shift, span, when } from "./clock.js";
import { facts, h, table } from "./dom.js";
import { isShort, operationLink, orderForecast, orderState } from "./panels.js";
import { badge } from "./states.js";
import { traceSections } from "./trace.js";

/** The views that show details beside the chart. */
export const SUBJECTS = ["operation", "order", "lot"];

/** `more` has { now, ghost, chain, trace, actions }, each if known. */
export function details(view, name, board, more = {}) {
  const subject = subjectOf(view, name, board);
  const close = h("a.button", { href: address("overview"), "aria-label": "Close" }, "✕");
  const heading = h("h2.title", h("span", name), close);
  const trace = traceSections(more.trace, more.now);
  if (!subject) return [heading, view !== "lot" && h("p", `This ${view} is no longer in the schedule.`), trace];
  const content = view === "operation" ? operationDetails : orderDetails;
  return [heading, content(subject, board, more), trace];
}

export function subjectOf(view, name, board) {
  if (view === "operation") return board.operations.get(name);
  return view === "order" ? board.schedule.orders.find(({ id }) => id === name) : undefined;
}

/** "from V1", or with amounts if there are several places. */
function route(word, routes, material) {
  const places = Object.entries(new Map(Object.entries(routes)).get(material) ?? {});
  const named = places.map(([place, part]) => (places.length > 1 ? `${place} (${amount(part)})` : place));
  return places.length > 0 && [" ", h("span.route", `${word} ${named.join(", ")}`)];
}

export function amountsTable({ inputs, outputs, disposed, expired_inputs: expired, from, to, into }) {
  const rows = [
    ["In", inputs],
    ["Out", outputs],
    ["Dump", disposed],
  ].flatMap(([way, amounts]) =>
    Object.entries(amounts)
      .filter(([, quantity]) => quantity > 0)
      .map(([material, quantity]) =>
        h(
          "tr",
          h("td", way === "Dump" ? badge("dumped") : way),
          h(
            "td",
            material,
            way === "In" && route("from", from ?? {}, material),
            way === "Out" && route("into", { ...to, ...into }, material),
            way === "In" && expired.includes(material) && [" ", badge("expired", "Expired")],
          ),
          h("td.figure", amount(quantity)),
        ),
      ),
  );
  return h(".amounts", table(["", "Material", "Amount"], rows));
}

function operationDetails(operation, board, { now, ghost, chain, actions }) {
  const { id, task, unit, status, size, start, finish, unload, cleaning, pinned } = operation;
  const use = board.uses.get(id);
  const spans = (list) => list?.length > 0 && list.map((each) => h("", span(each.start, each.end, now)));
  const old = ghost?.operations.get(id);
  const begun = status !== "planned" && status !== "released";
  return [
    h(
      "p",
      badge(status),
      pinned && [" ", badge("info", "⚑ Pinned")],
      operation.expired_inputs.length > 0 && [" ", badge("expired")],
    ),
    facts([
      ["Task", task],
      ["Unit", board.units.length ? h("a", { href: address("unit", unit) }, unit) : unit],
      ["Size", amount(size)],
      ["Cleaning", cleaning && `${when(cleaning.start, now)}, ${duration(cleaning.end - cleaning.start)}`],
      ...Object.entries(operation.tank_cleaning ?? {}).map(([tank, each]) => [`Clean ${tank}`, spans([each])]),
      ["Flows in", spans(use?.inflows)],
      ["Start", when(start, now)],
      ["Paused", spans(use?.pauses)],
      [status === "lost" ? "Lost" : "Finish", `${when(finish, now)}, after ${duration(finish - start)}`],
      ["Unload", unload > finish && `${when(unload, now)}, after waiting ${duration(unload - finish)}`],
      ["Flows out", spans(use?.outflows)],
      [
        "Previous plan",
        old &&
          `${when(old.start, now)} on ${old.unit}${start === old.start ? "" : `; now ${shift(start - old.start)}`}`,
      ],
    ]),
    amountsTable(operation),
    actions,
    reasons(begun ? "What decides it" : "Why it starts then", chain, board, now),
  ];
}

function orderDetails(order, board, { now, chain, actions }) {
  const { id, material, quantity, shipped, priority, earliest, due, completion, cause, late } = order;
  const odds = orderForecast(board, id);
  return [
    orderState(order) !== "open" && h("p", badge(orderState(order))),
    cause && h("p", cause),
    isShort(order) && !cause && h("p", "The rest is not made: it was closed short, or is within its tolerance."),
    facts([
      ["Material", material],
      ["Quantity", amount(quantity)],
      ["Shipped", shipped > 0 && amount(shipped)],
      ["Short by", isShort(order) && amount(order.short)],
      ["Priority", amount(priority)],
      ["Earliest", earliest != null && when(earliest, now)],
      ["Due", due != null && when(due, now)],
      [
        "Ready",
        completion != null && when(completion, now) + (late ? `, ${duration(completion - due)} late` : ""),
      ],
      ["P50", odds && when(odds.p50, now)],
      ["P90", odds && when(odds.p90, now)],
    ]),
    actions,
    reasons("Why it is ready then", chain, board, now),
  ];
}

/** `chain` is a list of reasons, or a sentence on why there is none. */
function reasons(heading, chain, board, now) {
  if (!chain) return null;
  const step = ({ time, text, operation }) =>
    h("li", h(".meta", h("time", when(time, now)), operation && operationLink(operation, board)), text);
  return [h("h2", heading), Array.isArray(chain) ? h("ol.chain", chain.map(step)) : h("p.hint", chain)];
}
