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

/** The draft of one form, at the present address. */
export class Draft {
  #key;

  /**
   * Take whatever tells the form from others at its address.
   *
   * That must include the values that it starts from. If a colleague has since changed what the
   * form edits, the draft is then not put back over their change.
   */
  constructor(identity) {
    this.#key = JSON.stringify([project.get(), location.hash, identity]);
  }

  /** The `values` of the fields, and the `texts` of those that hold a mistake; or undefined. */
  get stored() {
    return readDrafts().get(this.#key);
  }

  /** Keep what some controls hold. Of one that cannot be read, the last good value stays. */
  save(controls, start) {
    const values = { ...(this.stored?.values ?? start) };
    const texts = {};
    for (const [name, control] of controls) {
      try {
        values[name] = control.read();
      } catch {
        texts[name] = loneInput(control)?.value;
      }
    }
    this.#write({ values, texts });
  }

  /** Put the texts that held mistakes back into their controls. */
  restoreTexts(controls) {
    for (const [name, text] of Object.entries(this.stored?.texts ?? {})) {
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
