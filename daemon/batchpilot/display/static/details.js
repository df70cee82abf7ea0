// One operation or order in full.

import { address } from "./address.js";
import { amount } from "./board.js";
import { duration, shift, when } from "./clock.js";
import { facts, h, table } from "./dom.js";
import { operationLink, orderForecast, orderState } from "./panels.js";
import { badge } from "./states.js";

/** `view` is "operation" or "order". `more` has { now, ghost, chain, actions }, each if known. */
export function details(view, name, board, more = {}) {
  const subject = subjectOf(view, name, board);
  const close = h("a.button", { href: address("overview"), "aria-label": "Close" }, "✕");
  const heading = h("h2.title", h("span", name), close);
  if (!subject) return [heading, h("p", `This ${view} is no longer in the schedule.`)];
  const content = view === "operation" ? operationDetails : orderDetails;
  return [heading, content(subject, board, more)];
}

export const subjectOf = (view, name, board) =>
  view === "operation" ? board.operations.get(name) : board.schedule.orders.find(({ id }) => id === name);

export function amountsTable({ inputs, outputs, disposed, expired_inputs: expired }) {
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
          h("td", way === "Dump" ? badge("warning", "Dump") : way),
          h("td", material, way === "In" && expired.includes(material) && [" ", badge("expired", "Expired")]),
          h("td.figure", amount(quantity)),
        ),
      ),
  );
  return h(".amounts", table(["", "Material", "Amount"], rows));
}

function operationDetails(operation, board, { now, ghost, chain, actions }) {
  const { id, task, unit, status, size, start, finish, unload, cleaning, pinned } = operation;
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
      ["Start", when(start, now)],
      [status === "lost" ? "Lost" : "Finish", `${when(finish, now)}, after ${duration(finish - start)}`],
      ["Unload", unload > finish && `${when(unload, now)}, after waiting ${duration(unload - finish)}`],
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
  const { id, material, quantity, shipped, priority, due, completion, cause, late } = order;
  const odds = orderForecast(board, id);
  return [
    orderState(order) !== "open" && h("p", badge(orderState(order))),
    cause && h("p", cause),
    facts([
      ["Material", material],
      ["Quantity", amount(quantity)],
      ["Shipped", shipped > 0 && amount(shipped)],
      ["Priority", amount(priority)],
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
