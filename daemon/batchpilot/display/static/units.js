// For the floor: a tile for each unit, and one unit in large type.

import { address } from "./address.js";
import { amount } from "./board.js";
import { duration, when } from "./clock.js";
import { amountsTable } from "./details.js";
import { clamp, facts, fill, h } from "./dom.js";
import { actionsFor } from "./planner.js";
import { badge, tone } from "./states.js";

export class Units {
  node = h("main.floor");

  show({ plant, board, now }, { name }) {
    const view = board.units.find(({ unit }) => unit === name);
    if (view) return fill(this.node, unitPage(view, plant, now));
    const missing = name != null && h("p.card", `This plant has no unit named “${name}”.`);
    fill(
      this.node,
      missing,
      h(
        ".tiles",
        board.units.map((each) => tile(each, now)),
      ),
    );
  }
}

function tile({ unit, state, instruction, current, next, until, valid_until: validUntil }, now) {
  const end = until ?? (state === "running" ? current?.finish : null);
  return h(
    `a.tile.card.is-${tone(state)}`,
    { href: address("unit", unit) },
    h("h2.title", h("span", unit), badge(state)),
    h("p.instruction", instruction),
    timeToStart(validUntil, now),
    end != null && h("p.hint", `Until ${when(end, now)}`),
    next && h("p.hint", `Next: ${next.id}, ${when(next.start, now)}`),
  );
}

function unitPage(view, plant, now) {
  const { unit, state, instruction, current, next, waits_for: waitsFor, until, valid_until: validUntil } = view;
  return h(
    ".unit-page",
    h(
      `section.card.now.is-${tone(state)}`,
      h("h1.title", h("span", unit), badge(state)),
      h("p.instruction", instruction),
      timeToStart(validUntil, now),
      until != null && h("p", `Until ${countdown(until, now)}`),
      waitsFor.length > 0 && [
        h("h2", state === "holding" ? "Unloading waits for" : "The next start waits for"),
        h(
          "ul.waits",
          waitsFor.map((text) => h("li", text)),
        ),
      ],
      actionsFor("unit", view, plant),
    ),
    h(
      "section.card",
      h("h2", current?.status === "released" ? "To load" : "In the unit"),
      batch(current, now) ?? h("p", "Empty"),
    ),
    h("section.card", h("h2", "Next"), batch(next, now) ?? h("p", "Nothing more is planned")),
  );
}

/** The instruction names the time, so this only counts down to it. */
function timeToStart(validUntil, now) {
  if (!Number.isFinite(validUntil)) return null;
  if (now > validUntil) return h("p.validity", badge("critical", "Too late to start"));
  return h("p.validity", `${duration(validUntil - now)} left to start`);
}

function batch(operation, now) {
  if (!operation) return null;
  const { id, status, size, start, finish, unload, cleaning } = operation;
  const running = status === "running";
  const planned = status === "planned";
  return [
    h("p.batch", h("a", { href: address("operation", id) }, id), h("span.hint", `size ${amount(size)}`)),
    running &&
      h("progress", {
        max: 100,
        value: Math.round(clamp((now - start) / (finish - start), 0, 1) * 100) || 0,
      }),
    facts([
      [
        "Clean",
        planned && cleaning?.end > now && `${when(cleaning.start, now)} to ${when(cleaning.end, now)}`,
      ],
      ["Start", planned && countdown(start, now)],
      ["Takes", (planned || status === "released") && duration(finish - start)],
      ["Finish", running && countdown(finish, now)],
      ["Finished", (status === "holding" || status === "unloading") && `${duration(now - finish)} ago`],
      ["Unload", !planned && status !== "unloading" && unload > finish && countdown(unload, now)],
    ]),
    amountsTable(operation),
  ];
}

function countdown(time, now) {
  const seconds = Math.ceil((time - now) / 1000);
  return when(time, now) + (seconds > 0 && seconds < Infinity ? ` (in ${duration(seconds * 1000)})` : "");
}
