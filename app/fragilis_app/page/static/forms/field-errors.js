/** @file Marking the field of a form that is wrong. */

import { make } from "../ui/elements.js";
import { renderMessage } from "../ui/words.js";
import { InputMistake } from "./inputs.js";
import { namedFields } from "./questions.js";

/** Find the element of the field that an error is about, or undefined if the form shows none. */
export function findWrongField(error, controlsByName) {
  if (error instanceof InputMistake) return error.element.closest(".field");
  if (error.status !== 422) return undefined;
  const elements = namedFields(error.problem).map((name) => controlsByName.get(name)?.element);
  return elements.find(Boolean);
}

/** Open every folded section that hides an element. */
function unfoldAround(element) {
  let section = element.closest("details");
  while (section) {
    section.open = true;
    section = section.parentElement.closest("details");
  }
}

/** Show a message under a field, and take the user there. */
export function markWrongField(fieldElement, message) {
  const alert = make("p.alert.at", { role: "alert" }, renderMessage(message));
  unfoldAround(fieldElement);
  fieldElement.append(alert);
  const input = fieldElement.querySelector("input, select");
  input?.setAttribute("aria-invalid", "true");
  input?.focus({ preventScroll: true });
  alert.scrollIntoView({ block: "nearest" });
}

/** Remove the marks and the messages from all of a form's fields. */
export function clearWrongFields(form) {
  for (const alert of form.querySelectorAll(".alert.at")) alert.remove();
  for (const input of form.querySelectorAll("[aria-invalid]"))
    input.removeAttribute("aria-invalid");
}
