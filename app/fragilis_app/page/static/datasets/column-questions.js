/** @file Asking what a table's columns mean, before a suggested job can be run. */

import { fill, make } from "../ui/elements.js";

/** The answer that leaves the suggested fields for the user to change in the form. */
const OWN_FIELDS = {
  label: "None of these: I will set the fields myself",
  spec: { guessed: null },
};

let questionCount = 0;

/** The answers that this browser has been given about one file, so that none is asked for twice. */
export class Answers {
  #key;
  #labels = new Map();

  /** Recall the answers about a dataset's file, even if it was uploaded again. */
  constructor(dataset) {
    this.#key = `answers ${dataset.sha256}`;
    try {
      this.#labels = new Map(JSON.parse(localStorage.getItem(this.#key)));
    } catch {
      // The browser keeps nothing, so the answers last only as long as the view.
    }
  }

  /** Return the choice that was made for a question, if one was. */
  chosen(question) {
    const label = this.#labels.get(question.text);
    return [...question.choices, OWN_FIELDS].find((choice) => choice.label === label);
  }

  /** Keep the choice that was made for a question. */
  choose(question, choice) {
    this.#labels.set(question.text, choice.label);
    try {
      localStorage.setItem(this.#key, JSON.stringify([...this.#labels]));
    } catch {
      // The answer still holds in this view.
    }
  }
}

/** Return a spec with an answer's fields in it. A null takes a field out. */
function withChanges(spec, changes) {
  const changed = { ...spec, ...changes };
  for (const name of ["extract", "derive", "recode"]) {
    if (changes[name]) changed[name] = { ...spec[name], ...changes[name] };
  }
  if (changes.confirmed) {
    changed.confirmed = [...new Set([spec.confirmed ?? [], changes.confirmed].flat())];
  }
  return Object.fromEntries(Object.entries(changed).filter(([, value]) => value !== null));
}

/** Make one question, with a radio button for each answer. None is chosen for the user. */
function questionFields(question, answers, onAnswer) {
  questionCount += 1;
  const name = `question${questionCount}`;
  const options = [...question.choices, OWN_FIELDS].map((choice) => {
    const radio = make("input", {
      type: "radio",
      name,
      checked: answers.chosen(question) === choice,
      onchange() {
        answers.choose(question, choice);
        onAnswer();
      },
    });
    return make("label.check", {}, radio, choice.label);
  });
  return make("fieldset.question", {}, make("legend", {}, question.text), options);
}

/**
 * Show a suggestion's questions, and below them its form once they are all answered.
 *
 * @param {Answers} answers The answers so far, which the other suggestions share.
 * @param {function} buildForm Makes the form, from the spec with the answers in it.
 */
export function askThenBuild({ spec, questions = [] }, answers, buildForm) {
  if (questions.length === 0) return buildForm(spec);
  const below = make("div.stack");

  /** Show the form if nothing is left to ask, and otherwise say what it waits for. */
  function update() {
    const choices = questions.map((question) => answers.chosen(question));
    if (choices.includes(undefined)) {
      const text = "The table can be read in more than one way. Answer above, and the form opens.";
      fill(below, make("p.soft", { role: "status" }, text));
      return;
    }
    fill(below, buildForm(choices.map((choice) => choice.spec).reduce(withChanges, spec)));
  }

  update();
  return [questions.map((question) => questionFields(question, answers, update)), below];
}
