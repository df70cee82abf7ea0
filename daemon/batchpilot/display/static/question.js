// The daemon's last answer about one subject. It is asked again for each revision, one question at a time.

import { get } from "./api.js";

export class Question {
  #path;
  #onAnswer;
  #state = {};

  constructor(path, onAnswer) {
    [this.#path, this.#onAnswer] = [path, onAnswer];
  }

  /** The answer, or a sentence on why there is none. */
  answer(query, revision) {
    const key = JSON.stringify(query);
    if (this.#state.key !== key) this.#state = { key, answer: "Asking…" };
    const state = this.#state;
    if (state.revision !== revision && !state.asking) {
      Object.assign(state, { revision, asking: true });
      get(this.#path, query)
        .catch(({ message }) => message)
        .then((answer) => {
          Object.assign(state, { answer, asking: false });
          this.#onAnswer();
        });
    }
    return state.answer;
  }

  forget() {
    this.#state = {};
  }
}
