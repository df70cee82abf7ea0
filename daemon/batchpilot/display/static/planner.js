// What a signed-in planner can do. Each form sends one of the bus's commands.

import { send, signIn, signOut, signedIn } from "./api.js";
import { shift, when } from "./clock.js";
import { announce, choice, field, numberField, openDialog, timeField } from "./dialog.js";
import { button, h, table } from "./dom.js";
import { reportEvent, vesselChoice } from "./reporting.js";
import { badge } from "./states.js";

/** A dialog's action that sends the command made from its values. */
const sending = (command) => async (values, id) =>
  (await send({ ...command(values), id })).message || "Done.";

const confirm = (title, text, label, command) =>
  openDialog(title, h("p", text), [[label, sending(() => command)]]);

/** The floor's views have no `planning` buttons. */
export function plannerBar(plant, board, planning) {
  if (!plant.writable) return h("span.hint", "Read-only");
  if (!signedIn()) return button("Sign in", askForToken);
  const leave = button("Sign out", () => {
    signOut();
    announce("Signed out.");
  });
  if (!planning) return leave;
  return [
    button("Add order", () => addOrder(plant)),
    button("Outage", () => addOutage(plant)),
    button("Report", () => reportEvent(plant, board)),
    button("Replan", () =>
      confirm("Replan now", "Running and released work stays as it is.", "Replan", { type: "replan" }),
    ),
    board.schedule.paused
      ? button("Resume", () =>
          confirm("Resume releasing", "Work that is ready will be released at once.", "Resume", {
            type: "resume",
          }),
        )
      : button("Pause", () =>
          confirm("Pause releasing", "Nothing new will start. Running work goes on.", "Pause", {
            type: "pause",
          }),
        ),
    leave,
  ];
}

/** The buttons for an operation, an order, or a unit or shared tank. */
export function actionsFor(kind, subject, plant, board) {
  if (!plant.writable || !signedIn()) return null;
  const { id, unit, status, pinned } = subject;
  const buttons = [];
  if (kind === "order" && (status === "open" || status === "unplanned")) {
    const cancel = () =>
      confirm(`Cancel ${id}`, "Batches already running go on.", "Cancel the order", {
        type: "cancel_order",
        order: id,
      });
    const close = () =>
      confirm(`Close ${id} short`, "It is filled by what is made or begun. The rest is not made.", "Close short", {
        type: "close_order",
        order: id,
      });
    buttons.push(
      button("Change", () => changeOrder(subject)),
      button("Close short", close),
      button("Cancel the order", cancel),
    );
  } else if (kind === "operation" && status === "planned") {
    const unpin = () =>
      confirm(`Unpin ${id}`, "The planner may move it again.", "Unpin", { type: "unpin", operation: id });
    buttons.push(button(pinned ? "Move" : "Pin", () => pin(subject, plant)), pinned && button("Unpin", unpin));
  } else if (kind === "unit" || (kind === "operation" && status !== "done" && status !== "lost")) {
    const report = () => reportEvent(plant, board, unit ?? subject.tank, subject.state ?? status);
    buttons.push(button("Report an event", report));
  }
  return h(".actions", buttons);
}

function askForToken() {
  const enter = async ({ token }) => {
    await signIn(token.trim());
    return "Signed in.";
  };
  openDialog("Sign in as a planner", field("Token", "token", { type: "password", required: true }), [
    ["Sign in", enter],
  ]);
}

function addOrder({ materials, tasks }) {
  const used = new Set(tasks.flatMap(({ inputs }) => Object.keys(inputs)));
  const made = new Set(tasks.flatMap(({ outputs }) => Object.keys(outputs)));
  const productsFirst = materials
    .filter(({ name, storage }) => made.has(name) && storage !== "unit")
    .map(({ name }) => name)
    .sort((a, b) => used.has(a) - used.has(b));
  const fields = [
    choice("Material", "material", productsFirst),
    numberField("Quantity", "quantity", { required: true }),
    timeField("Due", "due"),
    timeField("Ships no sooner than", "earliest"),
    numberField("Priority", "priority", { value: 1 }),
    field("Order number", "order", { placeholder: "optional" }),
  ];
  openDialog("Add an order", fields, [
    ["What if?", ({ order, ...trial }) => whatIf({ orders: [trial] })],
    ["Add the order", sending((values) => ({ type: "add_order", ...values }))],
  ]);
}

function addOutage(plant) {
  const fields = [
    vesselChoice(plant),
    timeField("From", "start", { required: true }),
    timeField("Until", "end", { required: true }),
  ];
  openDialog(`Take a ${plant.shared_tanks.length ? "unit or tank" : "unit"} out of service`, fields, [
    ["What if?", (outage) => whatIf({ outages: [outage] })],
    ["Book the maintenance", sending((values) => ({ type: "add_maintenance", ...values }))],
  ]);
}

function changeOrder({ id, quantity, priority }) {
  const fields = [
    numberField("Quantity", "quantity", { value: quantity }),
    timeField("New due date", "due"),
    timeField("Ships no sooner than", "earliest"),
    numberField("Priority", "priority", { value: priority }),
  ];
  openDialog(`Change ${id}`, fields, [
    ["Change the order", sending((values) => ({ type: "change_order", order: id, ...values }))],
  ]);
}

function pin({ id: operation, task, unit }, { tasks }) {
  const units = tasks.find(({ name }) => name === task)?.units ?? [];
  const fields = [
    h("p", "It keeps its unit and size, and starts no earlier. Leave the time empty to pin it where it is."),
    units.length > 1 && choice("Unit", "unit", units, unit),
    timeField("Start", "start"),
  ];
  openDialog(`Pin ${operation}`, fields, [
    ["Pin", sending((values) => ({ type: "pin", operation, ...values }))],
  ]);
}

async function whatIf(trial) {
  const { result } = await send({ type: "what_if", ...trial });
  const affected = result.orders.filter(({ trial, before, after }) => trial || before !== after);
  const row = ({ order, material, trial, due, before, after, cause }) =>
    h(
      "tr",
      h("td", trial ? h("b", "New order") : order, h(".hint", material)),
      h("td", after == null ? [badge("unplanned"), h("", cause)] : when(after)),
      h(
        "td",
        before != null && after != null && shift(after - before),
        " ",
        due != null && after > due && badge("late"),
      ),
    );
  return [
    h("h2", "If you do this", h("span.hint", "Nothing has changed yet")),
    h(
      "p",
      "All work ends ",
      h("b", when(result.end_after)),
      ` (${shift(result.end_after - result.end_before)}).`,
    ),
    affected.length
      ? table(["Order", "Ready", "Effect"], affected.sort((a, b) => b.trial - a.trial).map(row))
      : h("p", "No order moves."),
  ];
}
