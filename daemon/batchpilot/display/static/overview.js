// The main view: charts, with alerts and orders beside them, or the operation that was clicked.

import { address, go } from "./address.js";
import { SUBJECTS, details, subjectOf } from "./details.js";
import { fill, h } from "./dom.js";
import { alertsPanel, changePanel, ordersPanel } from "./panels.js";
import { actionsFor } from "./planner.js";
import { Question } from "./question.js";
import { Timeline } from "./timeline.js";

export class Overview {
  #timeline = new Timeline();
  #lists = h("aside.lists");
  #details = h("aside.details.card");
  #explanation;
  #trace;
  #revealed;
  node = h("main.split", this.#timeline.node, this.#lists, this.#details);

  constructor(redraw) {
    [this.#explanation, this.#trace] = [new Question("explanation", redraw), new Question("trace", redraw)];
  }

  show({ plant, board, ghost, now }, { view, name }) {
    const picked = SUBJECTS.includes(view) && name != null;
    const { revision } = board.schedule;
    const subject = picked && subjectOf(view, name, board);
    const explanation = subject && this.#explanation.answer({ [view]: name }, revision);
    const chain = explanation?.chain ?? explanation;
    [this.#lists.hidden, this.#details.hidden] = [picked, !picked];
    this.#timeline.show({
      ...{ plant, board, ghost, now },
      selected: view === "operation" ? name : null,
      causes: new Set(Array.isArray(chain) ? chain.map((reason) => reason.operation) : []),
      pick: (id) => go("operation", id),
    });
    if (picked) {
      if (subject && this.#revealed !== address(view, name))
        this.#timeline.viewport.reveal(subject.start ?? subject.completion ?? NaN);
      this.#revealed = address(view, name);
      const isAhead = subject?.status === "planned" || subject?.status === "released" || subject?.shipped === 0;
      const trace = !isAhead && this.#trace.answer({ name, kind: view }, revision);
      const actions = subject && actionsFor(view, subject, plant, board);
      fill(this.#details, details(view, name, board, { now, ghost, chain, trace, actions }));
    } else {
      this.#revealed = null;
      for (const question of [this.#explanation, this.#trace]) question.forget();
      fill(
        this.#lists,
        h("section.card.alert-list", alertsPanel(board, now, plant)),
        h("section.card.change-list", changePanel(board, now)),
        h("section.card.order-list", ordersPanel(board, now)),
      );
    }
  }
}
