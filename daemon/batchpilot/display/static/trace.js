// What went into a batch, a lot or an order, and where it went: two trees of takings.

import { address } from "./address.js";
import { amount } from "./board.js";
import { when } from "./clock.js";
import { h } from "./dom.js";
import { badge } from "./states.js";

const MOST_LINES = 300;
const DEEPEST_INDENT = 8;

const link = (view, name) => h("a", { href: address(view, name) }, name);

const listed = (view, names) => names.map((name, index) => [index > 0 && ", ", link(view, name)]);

function grouped(items, field) {
  const groups = new Map();
  for (const item of items) {
    const key = item[field] ?? null;
    (groups.get(key) ?? groups.set(key, []).get(key)).push(item);
  }
  return groups;
}

/** [depth, item] for `first` and all below, depth first. `field` names an item's batch, which is followed once. */
function walk(first, below, field) {
  const [lines, seen] = [[], new Set([null])];
  const waiting = first.map((item) => [0, item]).reverse();
  while (waiting.length) {
    const [depth, item] = waiting.pop();
    const batch = item[field] ?? null;
    const next = batch == null ? [] : (below.get(batch) ?? []);
    lines.push([depth, item, seen.has(batch) && next.length > 0]);
    if (!seen.has(batch)) waiting.push(...next.map((each) => [depth + 1, each]).reverse());
    seen.add(batch);
  }
  return lines;
}

/** A report has all the takings of its plan, and no daemon to ask. This picks out a subject's. */
export function plannedTrace(takings, kind, subject, board) {
  const reached = (start, name, near, far) =>
    walk(
      takings.filter((taking) => taking[start] === name),
      grouped(takings, near),
      far,
    ).map(([, taking]) => taking);
  const downstream = kind === "order" ? [] : reached(kind === "lot" ? "lot" : "maker", subject, "maker", "operation");
  const maker = kind === "lot" ? downstream[0]?.maker : null;
  const upstream =
    kind === "lot" && maker == null
      ? []
      : reached(kind === "order" ? "order" : "operation", maker ?? subject, "operation", "maker");
  const orders = [...new Set(downstream.map(({ order }) => order))].filter((order) => order != null);
  const { operations } = board.schedule;
  return { subject, kind, maker, upstream, downstream, orders, operations, untraced: [], expired: [] };
}

/** `trace` is the daemon's answer, a plan's, or a sentence on why there is none. */
export function traceSections(trace, now) {
  if (!trace) return null;
  if (typeof trace === "string") return [h("h2", "Trace"), h("p.hint", trace)];
  const { subject, kind, maker, upstream, downstream, untraced, orders, expired, record } = trace;
  const operations = new Map(trace.operations.map((operation) => [operation.id, operation]));
  const own = kind === "operation" ? subject : (maker ?? null);
  const status = operations.get(own)?.status;
  if (record && (status === "planned" || status === "released")) return null;

  const batch = (id) => {
    const operation = operations.get(id);
    if (!operation) return [id, " ", badge("warning", "Not on record")];
    return [
      link("operation", id),
      operation.status === "lost" && [" ", badge("lost")],
      operation.expired_inputs.length > 0 && [" ", badge("expired")],
    ];
  };
  const part = ({ quantity, material, tank }) => `${amount(quantity)} of ${material}${tank ? ` from ${tank}` : ""}`;
  const source = (item) => {
    if (item.lot == null) return [item.unlimited ? "Unlimited supply" : badge("warning", "No lot on record")];
    return item.maker == null ? link("lot", item.lot) : batch(item.maker);
  };
  const taker = ({ operation, order }) => (order == null ? batch(operation) : ["Order ", link("order", order)]);
  const tree = (lines, name) => {
    const line = ([depth, item, repeated]) =>
      h(
        "li",
        h("span.depth", "·".repeat(Math.min(depth, DEEPEST_INDENT))),
        h(
          "",
          name(item),
          " ",
          h("span.hint", part(item), item.time != null && `, ${when(item.time, now)}`, repeated && "; see above"),
        ),
      );
    if (!lines.length) return h("p.hint", record ? "Nothing on record" : "No lot");
    return [
      h("ul.tree", lines.slice(0, MOST_LINES).map(line)),
      lines.length > MOST_LINES && h("p.hint", `and ${lines.length - MOST_LINES} more`),
    ];
  };
  const takenBy = grouped([...upstream, ...untraced], "operation");
  const madeBy = grouped(downstream, "maker");
  return h(
    ".trace",
    expired.map((id) =>
      h(
        "p.refusal",
        "◆ ",
        link("operation", id),
        ` took expired ${operations.get(id).expired_inputs.join(", ")}`,
      ),
    ),
    maker != null && h("p", "Made by ", batch(maker)),
    (own != null || kind === "order") && [
      h("h2", "Made from", !record && h("span.hint", "as planned")),
      tree(walk(takenBy.get(own) ?? [], takenBy, "maker"), source),
    ],
    kind !== "order" && [
      h("h2", record ? "Went into" : "Goes into"),
      orders.length > 0 && h("p.reached", "Orders: ", listed("order", orders)),
      tree(walk(madeBy.get(own) ?? [], madeBy, "operation"), taker),
    ],
    record && h("p.hint", extent(record)),
  );
}

function extent({ since, whole }) {
  const rest = whole ? "with the daemon's first start" : "and what came before may be missing";
  return `The record begins ${when(since)}, ${rest}.`;
}
