/** @file The control for `derive`, in which the user makes new columns by pointing at old ones. */

import { make } from "../ui/elements.js";
import { field } from "../ui/fields.js";
import { formatCount } from "../ui/format.js";
import { alternatives, chips, namedRows, readPair } from "./collections.js";
import { InputMistake, menuInput, textInput } from "./inputs.js";

/** Write the largest of some expressions. */
function largestOf(terms) {
  return terms.length > 1 ? `max(${terms.join(", ")})` : terms[0];
}

/** The usual formulas. Each writes its columns as an expression, and may take a fixed number. */
const FORMULAS = [
  {
    label: "Largest absolute value of",
    write: (columns) => largestOf(columns.map((column) => `abs(${column})`)),
  },
  { label: "Largest of", write: largestOf },
  { label: "Ratio of", columnCount: 2, write: (columns) => columns.join(" / ") },
  { label: "Exponential of", columnCount: 1, write: ([column]) => `exp(${column})` },
];

/** Make the control that chooses a formula's columns, and reads as its expression. */
function formulaControl({ write, columnCount }, form) {
  const menu = menuInput(undefined, "Add a column");
  menu.element.ariaLabel = "Made from";
  const columns = form.offerColumns(chips([], menu));
  return {
    element: columns.element,
    read() {
      const names = columns.read();
      if (!names) return undefined;
      if (columnCount && names.length !== columnCount) {
        const message = `This formula takes exactly ${formatCount(columnCount, "column")}.`;
        throw new InputMistake(message, columns.element);
      }
      return write(names.map((name) => `\`${name}\``));
    },
  };
}

/** Make the control for an expression that the user types. */
function expressionInput(expression) {
  const placeholder = "max(drift / 0.02, shear / 850)";
  return textInput(expression, { "aria-label": "Expression", placeholder });
}

/** Make the control for one derived column, which reads as its header and its expression. */
function derivedColumnControl(header, expression, form) {
  const name = textInput(header, { placeholder: "drift (%)" });
  const formulas = FORMULAS.map((formula) => ({
    label: formula.label,
    build: () => formulaControl(formula, form),
  }));
  const typed = { label: "An expression", build: expressionInput };
  const startWay = expression ? typed : formulas[0];
  const formula = alternatives("Formula", [...formulas, typed], startWay, expression);
  return {
    element: make("div.stack.tight", {}, field("New column", name), formula.element),
    read: () => readPair(name, formula, "A derived column needs both a name and a formula."),
  };
}

/** Make the control for all of a spec's derived columns. */
export function derivedColumnsControl(expressionsByHeader, form) {
  const makeRow = (header, expression) => derivedColumnControl(header, expression, form);
  const list = namedRows(expressionsByHeader ?? {}, makeRow, "Derive a column");
  return { ...list, explainsItself: true };
}
