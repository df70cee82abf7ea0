// Reports an event by hand, for when a sensor has failed.

import { send } from "./api.js";
import { choice, numberField, openDialog, optionsOf, timeField } from "./dialog.js";
import { h } from "./dom.js";

// Each event's words, and the fields it takes. A vessel is a unit or a shared tank.
const EVENTS = {
  operation_started: ["Batch started", "unit", "from", "to"],
  operation_loaded: ["Batch loaded", "unit"],
  operation_progress: ["Batch will finish at another time", "unit", "expected_finish"],
  operation_finished: ["Batch finished", "unit", "from", "to"],
  operation_unloaded: ["Batch unloaded", "unit", "to"],
  operation_held: ["Batch held", "unit"],
  operation_resumed: ["Batch resumed", "unit"],
  operation_aborted: ["Batch aborted (it is lost)", "unit"],
  unit_failed: ["Failed (what is in it is lost)", "vessel", "expected_repair"],
  unit_restored: ["Repaired", "vessel"],
  stock_measured: ["Stock measured", "tank", "material", "quantity"],
  stock_discarded: ["Written-off stock dumped", "tank", "material"],
  delivery_arrived: ["Delivery arrived", "tank", "material", "quantity"],
};
const LIKELY_NEXT = {
  running: "operation_finished",
  holding: "operation_unloaded",
  unloading: "operation_unloaded",
  down: "unit_restored",
};
const SIDES = { from: "inputs", to: "outputs" };

/** Of the units and shared tanks. Commands and events call either a `unit`. */
export const vesselChoice = ({ units, shared_tanks: tanks }, chosen) =>
  choice(tanks.length ? "Unit or tank" : "Unit", "unit", [...units, ...tanks.map(({ name }) => name)], chosen);

/** `vessel` and its `state` say what the form opens with. */
export function reportEvent(plant, board, vessel, state) {
  const tanks = plant.shared_tanks.map(({ name }) => name);
  const optional = {
    unit: choice("Unit", "unit", plant.units, vessel),
    vessel: vesselChoice(plant, vessel),
    tank: choice("Shared tank", "tank", [["", "None"], ...tanks], vessel),
    material: choice("Material", "material", []),
    quantity: numberField("Quantity", "quantity"),
    expected_finish: timeField("Expected finish", "expected_finish", { required: true }),
    expected_repair: timeField("Repaired by, if known", "expected_repair"),
  };
  const routes = h("");
  const types = Object.entries(EVENTS).map(([type, [text]]) => [type, text]);
  const likely = tanks.includes(vessel) && state !== "down" ? "stock_measured" : LIKELY_NEXT[state];
  const fields = [
    choice("What happened", "type", types, likely),
    Object.values(optional),
    routes,
    timeField("When, if not now", "time"),
  ];
  const report = async (values, id) =>
    (await send({ type: "report", id, event: withRoutes(values) })).message || "Reported.";
  const { type } = openDialog("Report an event", fields, [["Report", report]]).elements;
  const [unit, tank] = [optional.unit.control, optional.tank.control];

  unit.onchange = () => {
    const { current, next } = board.units.find((view) => view.unit === unit.value) ?? {};
    const operation = current ?? next;
    // Before the unload only a batch whose outputs flow throughout has filled a tank.
    const fills =
      type.value === "operation_unloaded" || board.uses.get(operation?.id)?.outflows[0]?.start < operation?.finish;
    const sides = ["from", fills && "to"].filter((side) => EVENTS[type.value].includes(side));
    routes.replaceChildren(...sides.flatMap((side) => routeChoices(plant, operation, side)));
  };
  tank.onchange = () => {
    const held = board.shared_tanks.find((view) => view.tank === tank.value)?.material;
    optional.material.control.replaceChildren(...optionsOf(materialsIn(plant, tank.value), held));
  };
  type.onchange = () => {
    for (const [name, label] of Object.entries(optional)) {
      const wanted = EVENTS[type.value].includes(name) && (name !== "tank" || tanks.length > 0);
      label.hidden = label.control.disabled = !wanted;
    }
    unit.onchange();
  };
  tank.onchange();
  type.onchange();
}

/** What a shared tank can hold. With none named, the materials that are stocked elsewhere. */
function materialsIn({ materials, shared_tanks: tanks }, tank) {
  const others = materials.filter(({ unlimited, storage }) => !unlimited && storage !== "shared");
  return tanks.find(({ name }) => name === tank)?.materials ?? others.map(({ name }) => name);
}

/** For each material on one side of a batch that is kept in shared tanks: the one that was really used. */
function routeChoices(plant, operation, side) {
  return Object.keys(operation?.[SIDES[side]] ?? {}).flatMap((material) => {
    const tanks = plant.shared_tanks.filter(({ materials }) => materials.includes(material));
    if (!tanks.length) return [];
    const told = Object.keys(new Map(Object.entries(operation[side] ?? {})).get(material) ?? {});
    const options = [["", told.length ? `As told: ${told.join(", ")}` : "As told"], ...tanks.map(({ name }) => name)];
    return choice(`${material} ${side === "to" ? "into" : "from"}`, `${side}:${material}`, options);
  });
}

/** The form's "to:Milk" becomes the event's to: { Milk }. */
function withRoutes(values) {
  const event = {};
  for (const [name, value] of Object.entries(values)) {
    const [, side, material] = name.match(/^(from|to):(.*)$/s) ?? [];
    if (side) event[side] = { ...event[side], [material]: value };
    else event[name] = value;
  }
  return event;
}
