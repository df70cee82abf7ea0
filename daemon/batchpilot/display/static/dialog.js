// Forms in a modal dialog, and the note that says what came of one.

import { Refusal, newId } from "./api.js";
import { button, fill, h } from "./dom.js";

const NOTE_SHOWN = 8000;

const note = document.body.appendChild(h(".note", { role: "status" }));
let noteTimer;

export function announce(text) {
  fill(note, text);
  clearTimeout(noteTimer);
  noteTimer = setTimeout(() => fill(note), NOTE_SHOWN);
}

export const field = (label, name, attributes = {}) =>
  h("label", h("span", label), h("input", { name, autocomplete: "off", ...attributes }));

export const numberField = (label, name, more) =>
  field(label, name, { type: "number", min: 0, step: "any", ...more });

export const timeField = (label, name, more) =>
  field(`${label} (plant time)`, name, { type: "datetime-local", ...more });

/** `options` are names, or [value, text] pairs. */
export const optionsOf = (options, chosen) =>
  options
    .map((option) => (Array.isArray(option) ? option : [option, option]))
    .map(([value, text]) => h("option", { value, selected: value === chosen }, text));

export const choice = (label, name, options, chosen) =>
  h("label", h("span", label), h("select", { name }, optionsOf(options, chosen)));

/**
 * Each action is [label, async (values, id) => outcome], and Enter means the first. An outcome that is text
 * closes the dialog; nodes are shown in it. `id` stays the same until the daemon has answered or the form
 * changes, so that sending again after a lost answer does nothing twice.
 */
export function openDialog(title, fields, actions) {
  let id = newId();
  const outcome = h(".outcome", { role: "status" });
  const buttons = actions.map(([label], index) => h("button", { value: index }, label));
  const inputs = h("fieldset", fields);
  const form = h(
    "form",
    h("h2.title", title),
    inputs,
    outcome,
    h(
      ".actions",
      buttons,
      button("Cancel", () => dialog.close()),
    ),
  );
  const dialog = h("dialog.card", { onclose: () => dialog.remove() }, form);

  form.oninput = () => {
    id = newId();
    fill(outcome);
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    const values = valuesOf(form);
    const controls = [inputs, ...buttons];
    for (const control of controls) control.disabled = true;
    fill(outcome, h("p.hint", "Waiting for the daemon…"));
    try {
      const result = await actions[event.submitter.value][1](values, id);
      if (typeof result === "string") {
        dialog.close();
        announce(result);
      } else fill(outcome, result);
    } catch (error) {
      if (error instanceof Refusal) id = newId();
      fill(outcome, h("p.refusal", { role: "alert" }, `✕ ${error.message}`));
    }
    for (const control of controls) control.disabled = false;
  };
  document.body.append(dialog);
  dialog.showModal();
  return form;
}

function valuesOf(form) {
  const filled = [...form.elements].filter(({ name, value, disabled }) => name && value !== "" && !disabled);
  return Object.fromEntries(
    filled.map(({ name, type, value }) => [name, type === "number" ? Number(value) : value]),
  );
}
