// For the floor: a tile for each unit and shared tank, and one of them in large type.

import { address } from "./address.js";
import { amount, vessels } from "./board.js";
import { duration, when } from "./clock.js";
import { amountsTable } from "./details.js";
import { clamp, facts, fill, h } from "./dom.js";
import { levelAt } from "./levels.js";
import { actionsFor } from "./planner.js";
import { badge, tone } from "./states.js";

export class Units {
  node = h("main.floor");

  show({ plant, board, now }, { name }) {
    const view = vessels(board).find((each) => each.name === name);
    if (view) return fill(this.node, vesselPage(view, plant, board, now));
    const missing = name != null && h("p.card", `This plant has no unit or tank named “${name}”.`);
    fill(
      this.node,
      missing,
      h(
        ".tiles",
        vessels(board).map((each) => tile(each, board, now)),
      ),
    );
  }
}

function tile(view, board, now) {
  const { name, tank, state, instruction, current, next, until, valid_until: validUntil } = view;
  const end = until ?? (state === "running" ? current?.finish : null);
  return h(
    `a.tile.card.is-${tone(state)}`,
    { href: address("unit", name) },
    h("h2.title", h("span", name), badge(state)),
    h("p.instruction", instruction),
    tank != null && gauge(view, board, now),
    timeToStart(validUntil, now),
    end != null && h("p.hint", `Until ${when(end, now)}`),
    next && h("p.hint", `Next: ${next.id}${tank == null ? `, ${when(next.start, now)}` : ` on ${next.unit}`}`),
  );
}

function vesselPage(view, plant, board, now) {
  const { name, tank, state, instruction, current, next, until } = view;
  const { waits_for: waitsFor = [], valid_until: validUntil } = view;
  return h(
    ".unit-page",
    h(
      `section.card.now.is-${tone(state)}`,
      h("h1.title", h("span", name), badge(state)),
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
      actionsFor("unit", view, plant, board),
    ),
    h(
      "section.card",
      h("h2", current?.status === "released" ? "To load" : `In the ${tank == null ? "unit" : "tank"}`),
      (tank == null ? batch(current, now) : contents(view, board, now)) ?? h("p", "Empty"),
    ),
    h("section.card", h("h2", "Next"), batch(next, now, tank) ?? h("p", "Nothing more is planned")),
  );
}

/** The books count a flow all at once, so while one is under way the level is read from its curve. */
function gauge({ tank, state, level: booked, capacity }, board, now) {
  const row = board.tank_rows.find((each) => each.tank === tank);
  const level = (state === "filling" || state === "emptying" ? levelAt(row, now) : null) ?? booked;
  return [
    h("progress", { max: capacity, value: level }),
    h("p.hint", `${level === booked ? "" : "About "}${amount(level)} of ${amount(capacity)}`),
  ];
}

function contents(view, board, now) {
  const { material, usable_from: usableFrom, expires } = view;
  if (material == null) return null;
  return [
    h("p.batch", material),
    gauge(view, board, now),
    facts([
      ["Usable", usableFrom > now && countdown(usableFrom, now)],
      ["Expires", expires != null && countdown(expires, now)],
    ]),
  ];
}

/** The instruction names the time, so this only counts down to it. */
function timeToStart(validUntil, now) {
  if (!Number.isFinite(validUntil)) return null;
  if (now > validUntil) return h("p.validity", badge("critical", "Too late to start"));
  return h("p.validity", `${duration(validUntil - now)} left to start`);
}

/** As the operator of its unit sees it, or else of the shared `tank`. */
function batch(operation, now, tank) {
  if (!operation) return null;
  const { id, unit, status, size, start, finish, unload, tank_cleaning: ofTanks = {} } = operation;
  const cleaning = tank == null ? operation.cleaning : new Map(Object.entries(ofTanks)).get(tank);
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
      ["Unit", tank != null && unit],
      [
        "Clean",
        (planned || tank != null) &&
          cleaning?.end > now &&
          `${when(cleaning.start, now)} to ${when(cleaning.end, now)}`,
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
