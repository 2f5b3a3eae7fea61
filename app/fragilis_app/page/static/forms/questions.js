/**
 * @file Asking for the options of an upload or an export that would settle an error or a warning.
 *
 * The question is built from the `field`, `other_fields` and `choices` of the problem or the
 * warning. Its message is only shown.
 */

import { variantsOf } from "../server/openapi.js";
import { alertBox, reportingTo } from "../ui/alerts.js";
import { make, row } from "../ui/elements.js";
import { field } from "../ui/fields.js";
import { fieldHelp, fieldLabel, renderMessage } from "../ui/words.js";
import { readFields } from "./collections.js";
import { scalarInput, suggestingInput } from "./inputs.js";
import { rowsPreview } from "./rows-preview.js";

/** The options that flatten raw output, whose effect is hard to foresee without seeing the rows. */
const FLATTENING_OPTIONS = ["pattern", "reduce"];

/** The codes with which a pattern is proposed for a solver's files, which each need their peak. */
const SOLVER_OUTPUT_CODES = ["layout_evident", "layout_needed"];

/** List the fields that a problem or a warning names, the main one first. */
export function namedFields(cause) {
  return [cause?.field, ...(cause?.other_fields ?? [])].filter(Boolean);
}

/** Make the labelled control for one option. One that is free text can suggest some values. */
function optionControl(name, schema, value, suggestions) {
  const variants = variantsOf(schema);
  const isFreeText = variants.every((variant) => variant.type === "string" && !variant.enum);
  let control;
  if (isFreeText && suggestions) {
    control = suggestingInput(value);
    control.offer(suggestions);
  } else {
    control = scalarInput(variants, value, schema.default ?? undefined);
  }
  const element = field(fieldLabel(name), control, { help: fieldHelp(name, schema) });
  return { ...control, element };
}

/**
 * Make fields for some options, with a button that sends them.
 *
 * It is not a `<form>`, since it may stand in one.
 *
 * @param {object} settings.schemas The schema of each option that may be given, by name.
 * @param {string[]} settings.names The options to ask for.
 * @param {object} settings.values The options that are given so far, which are shown as well.
 * @param {object} [settings.suggestions] The texts to suggest for some options, by name.
 * @param {object} [settings.source] An upload's files. The rows that they would give are shown.
 * @param {boolean} [settings.startsFolded] Whether those rows wait for the first change.
 * @param {string} settings.buttonLabel
 * @param {function} settings.onSend Takes the options, as the user has left them.
 */
export function optionsPanel(settings) {
  const { schemas, names, values, suggestions = {}, source, buttonLabel, onSend } = settings;
  const controls = new Map();
  for (const name of new Set([...names, ...Object.keys(values)])) {
    if (Object.hasOwn(schemas, name)) {
      controls.set(name, optionControl(name, schemas[name], values[name], suggestions[name]));
    }
  }
  const box = alertBox();
  const send = reportingTo(box, () => onSend(readFields(controls)));
  const fields = [...controls.values()].map((control) => control.element);
  const flattens = source && FLATTENING_OPTIONS.some((name) => controls.has(name));
  const preview = flattens ? rowsPreview(source, () => readFields(controls)) : null;
  const panel = make(
    "div.stack.tight",
    {},
    make("div.grid.medium", {}, fields),
    preview?.element,
    box,
    row(make("button.primary", { type: "button", onclick: send }, buttonLabel)),
  );
  panel.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target.tagName === "INPUT") send(event);
  });
  // An option is no field of any form around it.
  panel.addEventListener("change", (event) => event.stopPropagation());
  panel.addEventListener("change", () => preview?.renew());
  if (!settings.startsFolded) preview?.renew();
  return panel;
}

/** Show a message in the frame of a question, above whatever answers it. */
export function questionBox(message, role, ...answers) {
  return make("div.question", {}, make("p", { role }, renderMessage(message)), answers);
}

/**
 * Show a message, with fields for those of the options that its cause names.
 *
 * @param {object} [cause] The problem or the warning. A lone item in its `choices` is proposed,
 *   and so is the first of several patterns.
 * @param {object} settings The `schemas`, `values`, `buttonLabel` and `onSend` of `optionsPanel`.
 * @param {string} [settings.role] How urgently a screen reader reads the message.
 */
export function question(message, cause, { role = "alert", ...settings }) {
  const names = namedFields(cause).filter((name) => Object.hasOwn(settings.schemas, name));
  if (names.length === 0) return questionBox(message, role);
  const values = { ...settings.values };
  const isProposed = cause.choices?.length === 1 || (cause.field === "pattern" && cause.choices);
  if (isProposed) values[cause.field] = cause.choices[0];
  if (cause.field === "pattern" && SOLVER_OUTPUT_CODES.includes(cause.code)) {
    if (names.includes("reduce")) values.reduce ??= "max_abs";
  }
  const suggestions = { [cause.field]: cause.choices };
  return questionBox(message, role, optionsPanel({ ...settings, names, values, suggestions }));
}
