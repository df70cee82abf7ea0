// Looks up a lot, a batch or an order by its name, also one that has long left the schedule.

import { address, go } from "./address.js";
import { fill, h } from "./dom.js";
import { Question } from "./question.js";
import { traceSections } from "./trace.js";

const KINDS = ["lot", "operation", "order"];

export class Tracing {
  #question;
  #input = h("input", { autocomplete: "off", required: true, "aria-label": "Lot, batch or order" });
  #result = h("section.card");
  #name;
  node = h(
    "main.tracing",
    h(
      "form.card.actions",
      { onsubmit: (event) => this.#submit(event) },
      h("b", "Lot, batch or order"),
      this.#input,
      h("button", "Trace"),
    ),
    this.#result,
  );

  constructor(redraw) {
    this.#question = new Question("trace", redraw);
  }

  show({ board, now }, { name }) {
    if (name !== this.#name) this.#input.value = (this.#name = name) ?? "";
    this.#result.hidden = !name;
    if (!name) return;
    const trace = this.#question.answer({ name }, board.schedule.revision);
    const choices = typeof trace === "string" && KINDS.filter((kind) => trace.split("its kind:")[1]?.includes(kind));
    fill(
      this.#result,
      h("h2.title", name, trace.kind && h("span.hint", trace.kind)),
      traceSections(trace, now) ?? h("p", "It has not started."),
      choices && h(".actions", choices.map((kind) => h("a.button", { href: address(kind, name) }, `The ${kind}`))),
    );
  }

  #submit(event) {
    event.preventDefault();
    go("trace", this.#input.value.trim());
  }
}
