/**
 * @file The controls for a single value: a text, a number or a choice.
 *
 * A control is an object with an `element`, and a function `read` that returns its value, or
 * undefined while it is empty. It may also have:
 *
 * - `offer`, a function that sets the choices of a menu or the suggestions of a text;
 * - `isGroup`, if it holds several inputs, which one label cannot name;
 * - `explainsItself`, if it needs no help from the API's description.
 */

import { fill, make } from "../ui/elements.js";
import { menuOptions, select } from "../ui/fields.js";
import { choiceLabel } from "../ui/words.js";

const DECIMAL_NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const GROUPED_NUMBER = /^[+-]?[1-9]\d{0,2}([,'\s]\d{3})+(\.\d*)?$/;
/** A comma parts two numbers only with a space after it, since it could be a decimal comma. */
const NUMBER_SEPARATOR = /[,;]?\s+|;/;

let suggestionListCount = 0;

/** What a control's `read` throws for a value that cannot be used. */
export class InputMistake extends Error {
  /** Say what is wrong, and beside which element the form is to show that. */
  constructor(message, element) {
    super(message);
    this.element = element;
  }
}

/** Tell the form around an element that a value has changed. */
export function announceChange(element) {
  element.dispatchEvent(new Event("change", { bubbles: true }));
}

/** Tell whether a text is one finite number, written with a decimal point. */
function isNumber(text) {
  return DECIMAL_NUMBER.test(text) && Number.isFinite(Number(text));
}

/** Say how to write a text that is not a number. */
function adviceOnNumber(text) {
  const percent = text.match(/^(.*?)\s*%$/)?.[1];
  if (percent && isNumber(percent)) {
    const share = Number((Number(percent) / 100).toPrecision(12));
    return `Write ${share} for a share, or ${percent} if the field is in percent.`;
  }
  if (!GROUPED_NUMBER.test(text)) return "Write it with a decimal point, such as 0.005.";
  const plain = text.replace(/[,'\s]/g, "");
  if (!/^[^,.]*,\d{3}$/.test(text)) return `Write ${plain}, with nothing between the thousands.`;
  return `Write ${plain}, or ${text.replace(",", ".")} if the comma stands for a decimal point.`;
}

/** Read a number. A decimal comma is refused and not guessed at, since 1,000 could be either. */
function parseNumber(text, element) {
  if (isNumber(text)) return Number(text);
  throw new InputMistake(`"${text}" is not a number. ${adviceOnNumber(text)}`, element);
}

/** Make a control for a text. `parse` turns what was typed into the control's value. */
export function textInput(value, attributes = {}, parse = String) {
  const startText = value === undefined ? null : String(value);
  const element = make("input", { value: startText, autocomplete: "off", ...attributes });
  return {
    element,
    read() {
      const typed = element.value.trim();
      return typed ? parse(typed, element) : undefined;
    },
  };
}

/** Make a control for a number. */
export function numberInput(value, attributes) {
  return textInput(value, { inputmode: "decimal", ...attributes }, parseNumber);
}

/** Make a control for a list of numbers, which are typed in one line. */
export function numberListInput(value, defaultValue) {
  const asText = (numbers) => [numbers].flat().join(" ");
  const placeholder = defaultValue ? asText(defaultValue) : "Separated by spaces";
  return textInput(
    value === undefined ? undefined : asText(value),
    { placeholder },
    (typed, element) => {
      const parts = typed.split(NUMBER_SEPARATOR).filter(Boolean);
      return parts.map((part) => parseNumber(part, element));
    },
  );
}

/** Make a menu of fixed values. Its empty choice names the default, if there is one. */
function choiceInput(values, value, defaultValue) {
  const emptyLabel = defaultValue === undefined ? "" : `${choiceLabel(defaultValue)} (default)`;
  const choices = values.map((each) => [String(each), choiceLabel(each)]);
  const element = select([["", emptyLabel], ...choices], String(value));
  return { element, read: () => values.find((each) => String(each) === element.value) };
}

/** Make the control for a text, a number, a flag or a choice, from the variants of its schema. */
export function scalarInput(variants, value, defaultValue) {
  const allows = (...types) => variants.some((variant) => types.includes(variant.type));
  if (variants.length === 1 && (variants[0].enum || allows("boolean"))) {
    return choiceInput(variants[0].enum ?? [true, false], value, defaultValue);
  }
  const attributes = { placeholder: defaultValue === undefined ? null : String(defaultValue) };
  if (!allows("string", "boolean")) return numberInput(value, attributes);
  return textInput(value, attributes, (typed) => {
    if (allows("boolean") && typed.toLowerCase() === "true") return true;
    if (allows("boolean") && typed.toLowerCase() === "false") return false;
    return allows("number", "integer") && isNumber(typed) ? Number(typed) : typed;
  });
}

/** Make a menu whose choices come later, or change. What is chosen stays, even if not offered. */
export function menuInput(value, emptyLabel = "") {
  const element = make("select");
  let shownChoices;

  /** Set the choices, each a text or a pair of a value and its label, and perhaps choose one. */
  function offer(offered, chosen = element.value) {
    const isOffered = offered.some((choice) => [choice].flat()[0] === chosen);
    const kept = chosen && !isOffered ? [chosen] : [];
    const choices = [["", emptyLabel], ...kept, ...offered];
    // Filling a menu again would close it under the user's pointer.
    if (JSON.stringify(choices) !== shownChoices) fill(element, menuOptions(choices));
    shownChoices = JSON.stringify(choices);
    element.value = chosen;
  }

  offer([], value ?? "");
  return { element, offer, read: () => element.value || undefined };
}

/** Make a control for any text, which suggests the texts that it is offered. */
export function suggestingInput(value, attributes) {
  suggestionListCount += 1;
  const suggestions = make("datalist", { id: `list${suggestionListCount}` });
  const input = textInput(value, { ...attributes, list: suggestions.id });
  return {
    element: make("span.one", {}, input.element, suggestions),
    read: input.read,
    offer(texts) {
      const options = texts.map((text) => make("option", { value: text }));
      fill(suggestions, options);
    },
  };
}
