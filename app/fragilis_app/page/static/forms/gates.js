/** @file The control in which the user builds a small fault tree by pointing. */

import { make } from "../ui/elements.js";
import { field, select } from "../ui/fields.js";
import { namedRows, readPair, rows } from "./collections.js";
import { InputMistake, numberInput, textInput } from "./inputs.js";

const OPERATORS = [
  ["or", "Any of (OR)"],
  ["and", "All of (AND)"],
  ["atleast", "At least k of (voting)"],
  ["xor", "Exactly one of two (XOR)"],
  ["not", "Not (NOT)"],
];

/** Make the control for one input of a gate, which is a name or a formula of its own. */
function gateInputControl(input) {
  if (typeof input === "object") return formulaControl(input);
  return textInput(input, { "aria-label": "Event or gate", placeholder: "Event or gate" });
}

/** Make the control for a formula, such as {and: ["a", "b"]} or {atleast: 2, of: [...]}. */
function formulaControl(given = { or: [undefined, undefined] }) {
  const formula = typeof given === "string" ? { or: [given] } : given;
  const [startOperator] = OPERATORS.find(([name]) => name in formula);
  const operator = select(OPERATORS, startOperator, { "aria-label": "Type of gate" });
  const minFailures = numberInput(formula.atleast ?? 2, {
    "aria-label": "How many must fail",
    hidden: startOperator !== "atleast",
  });
  operator.addEventListener("change", () => {
    minFailures.element.hidden = operator.value !== "atleast";
  });
  const startInputs = [formula.of ?? formula[startOperator]].flat();
  const inputRows = rows(startInputs, gateInputControl, "Add an input");

  /** Read the formula as the API takes it. */
  function read() {
    const inputs = inputRows.read();
    if (!inputs) return undefined;
    if (operator.value === "atleast") return { atleast: minFailures.read(), of: inputs };
    if (operator.value !== "not") return { [operator.value]: inputs };
    if (inputs.length > 1) {
      throw new InputMistake("A NOT gate takes one input. Remove the others.", operator);
    }
    return { not: inputs[0] };
  }

  const firstLine = make("div.line", {}, operator, minFailures.element);
  return { element: make("div.formula", {}, firstLine, inputRows.element), read };
}

/** Make the control for one gate, which reads as its name and its formula. */
function gateControl(startName, startFormula) {
  const name = textInput(startName);
  const formula = formulaControl(startFormula);
  return {
    element: make("div.pair", {}, field("Gate", name), formula.element),
    read: () => readPair(name, formula, "A gate needs both a name and inputs."),
  };
}

/** Make the control for all of a tree's gates. */
export function gatesControl(formulasByGate = { top: undefined }) {
  const list = namedRows(formulasByGate, gateControl, "Add a gate");
  list.element.prepend(
    make("small", {}, "An input that is not the name of a gate is a basic event."),
  );
  return list;
}

/** List the names in a formula, at any depth. */
function namesIn(formula) {
  if (typeof formula === "string") return [formula];
  return typeof formula === "object" ? Object.values(formula).flatMap(namesIn) : [];
}

/** List the basic events under some gates, which are the inputs that are not gates themselves. */
export function basicEventsOf(formulasByGate) {
  const names = new Set(namesIn(formulasByGate));
  return [...names].filter((name) => !Object.hasOwn(formulasByGate, name));
}
