/** @file The parts of any form: a menu, and an input with its label. */

import { make } from "./elements.js";

let fieldCount = 0;

/** Make the options of a menu. Each choice is a text, or a pair of a value and its label. */
export function menuOptions(choices, chosen) {
  return choices.map((choice) => {
    const [value, label] = Array.isArray(choice) ? choice : [choice, choice];
    return make("option", { value, selected: value === chosen }, label);
  });
}

/** Make a menu of fixed choices, which are given as for `menuOptions`. */
export function select(choices, chosen, attributes = {}) {
  return make("select", attributes, menuOptions(choices, chosen));
}

/**
 * Put a label on an input.
 *
 * @param {Element|object} control An element, or a control as `forms/inputs.js` describes it.
 * @param {string} [options.help] A sentence to show with it.
 * @param {boolean} [options.hidesLabel] Whether only a screen reader gets the label.
 */
export function field(label, control, { help, hidesLabel = false } = {}) {
  fieldCount += 1;
  const id = `field${fieldCount}`;
  const element = control.element ?? control;
  const helpText = help && !control.explainsItself && make("small", { id: `${id}-help` }, help);
  if (control.isGroup) {
    return make("fieldset.field", {}, make("legend", {}, label), helpText, element);
  }
  const input = element.querySelector("input, select") ?? element;
  input.id = id;
  if (helpText) input.setAttribute("aria-describedby", helpText.id);
  const labelText = make(hidesLabel ? "label.unseen" : "label", { for: id }, label);
  return make("div.field", {}, labelText, element, helpText);
}
