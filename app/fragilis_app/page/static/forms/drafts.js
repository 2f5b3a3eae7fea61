/** @file Keeping what was typed into a form, through Back, a reload and a change of tab. */

import { project, storedText } from "../server/session.js";

const MAX_DRAFTS = 30;
/** Pairs of a form's key and its draft, as JSON. The newest is the last. */
const storedDrafts = storedText("drafts");

/** Read all the drafts of this tab. */
function readDrafts() {
  return new Map(JSON.parse(storedDrafts.get() ?? "[]"));
}

/** Return the one text input of a field, or nothing if it has several or none. */
function loneInput(control) {
  const inputs = control.element?.querySelectorAll("input, select") ?? [];
  return inputs.length === 1 && inputs[0].type === "text" ? inputs[0] : undefined;
}

/** Read each control that can be read, and the text of each that holds a mistake. */
function readControls(controls) {
  const values = {};
  const texts = {};
  for (const [name, control] of controls) {
    try {
      values[name] = control.read();
    } catch {
      texts[name] = loneInput(control)?.value;
    }
  }
  return { values, texts };
}

/** Tell whether two values of a field are the same. */
function isSame(a, b) {
  return JSON.stringify(a) === JSON.stringify(b);
}

/** The draft of one form, at the present address. */
export class Draft {
  #key;
  #start;

  /** Take whatever tells the form from others at its address, and its controls as they start. */
  constructor(identity, controls) {
    this.#key = JSON.stringify([project.get(), location.hash, identity]);
    this.#start = readControls(controls).values;
  }

  /** What is stored: the `start`, the `values`, and the `texts` that hold mistakes; or undefined. */
  get #stored() {
    return readDrafts().get(this.#key);
  }

  /**
   * Put the user's earlier changes on top of what the form starts from now.
   *
   * @returns {object} The `values`, and the names of the fields in which a colleague's change has
   *   `overtaken` the user's. It is undefined if there is no draft.
   */
  restoreValues() {
    if (!this.#stored) return undefined;
    const { start, values: typed } = this.#stored;
    const values = { ...this.#start };
    const overtaken = [];
    for (const name of Object.keys({ ...start, ...typed })) {
      if (isSame(typed[name], start[name]) || isSame(typed[name], values[name])) continue;
      if (isSame(values[name], start[name])) values[name] = typed[name];
      else overtaken.push(name);
    }
    return { values: JSON.parse(JSON.stringify(values)), overtaken };
  }

  /** Keep what some controls hold. Of one that cannot be read, the last good value stays. */
  save(controls) {
    const { values, texts } = readControls(controls);
    const earlier = this.restoreValues()?.values ?? this.#start;
    this.#write({ start: this.#start, values: { ...earlier, ...values }, texts });
  }

  /** Put the texts that held mistakes back into their controls. */
  restoreTexts(controls) {
    for (const [name, text] of Object.entries(this.#stored?.texts ?? {})) {
      const input = controls.has(name) && loneInput(controls.get(name));
      if (input) input.value = text;
    }
  }

  /** Drop the draft. */
  forget() {
    this.#write(undefined);
  }

  /** Store a draft, or none, in place of this form's. */
  #write(draft) {
    const drafts = readDrafts();
    drafts.delete(this.#key);
    if (draft) drafts.set(this.#key, draft);
    try {
      storedDrafts.set(JSON.stringify([...drafts].slice(-MAX_DRAFTS)));
    } catch {
      storedDrafts.set(null); // the browser's room is used up, and a sign-in needs some of it
    }
  }
}
