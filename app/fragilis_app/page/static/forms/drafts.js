/** @file Keeping what was typed into a form, through Back, a reload and a change of tab. */

import { project, storedText } from "../server/session.js";
import { rowResizers } from "./collections.js";

const MAX_DRAFTS = 30;
/** Pairs of a form's key and its draft, as JSON. The newest is the last. */
const storedDrafts = storedText("drafts");

/** Read all the drafts of this tab. */
function readDrafts() {
  return new Map(JSON.parse(storedDrafts.get() ?? "[]"));
}

/** List the parts of a field that the user can change: its lists of rows, menus and inputs. */
function partsOf(control) {
  return [...(control.element?.querySelectorAll(".entries, select, input:not([type=file])") ?? [])];
}

/** Note how one part stands, whether or not that makes sense. */
function stateOf(part) {
  if (rowResizers.has(part)) return part.children.length;
  return part.type === "checkbox" ? part.checked : part.value;
}

/** Put a field's parts back as they were noted. Each may bring forth those that follow it. */
function restoreParts(control, states) {
  for (const [index, state] of states.entries()) {
    const part = partsOf(control)[index];
    if (!part || typeof stateOf(part) !== typeof state) return;
    if (stateOf(part) === state) continue;
    if (rowResizers.has(part)) rowResizers.get(part)(state);
    else if (part.type === "checkbox") part.checked = state;
    else if (!part.options) part.value = state;
    else if ([...part.options].some(({ value }) => value === state)) {
      part.value = state;
      part.dispatchEvent(new Event("change"));
    }
  }
}

/** Read each control that can be read, and note the parts of each that holds a mistake. */
function readControls(controls) {
  const values = {};
  const mistaken = {};
  for (const [name, control] of controls) {
    try {
      values[name] = control.read();
    } catch {
      mistaken[name] = partsOf(control).map(stateOf);
    }
  }
  return { values, mistaken };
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

  /** What is stored: the `start`, the `values`, and the `mistaken` fields; or undefined. */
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
    const { values, mistaken } = readControls(controls);
    const earlier = this.restoreValues()?.values ?? this.#start;
    this.#write({ start: this.#start, values: { ...earlier, ...values }, mistaken });
  }

  /** Put the fields that held mistakes back as the user left them. */
  restoreMistaken(controls) {
    for (const [name, states] of Object.entries(this.#stored?.mistaken ?? {})) {
      if (controls.has(name)) restoreParts(controls.get(name), states);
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
