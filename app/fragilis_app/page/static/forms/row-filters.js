/** @file The control for `where`, in which the user chooses the rows of the table to keep. */

import { queryString, request } from "../server/requests.js";
import { make } from "../ui/elements.js";
import { field } from "../ui/fields.js";
import { alternatives, chips, namedRows, oneOrSeveral, readPair } from "./collections.js";
import { menuInput, numberInput, suggestingInput } from "./inputs.js";
import { offerWhenChanged } from "./pickers.js";

/** Fetch the values that a table's column holds. The server lists none if they are many. */
async function fetchValues({ tableId, column }) {
  if (!tableId || !column) return [];
  return request(`page/datasets/${encodeURIComponent(tableId)}/values${queryString({ column })}`);
}

/** Make the control for the values to keep, which suggests those of the chosen column. */
function valuesControl(values, columnMenu, form) {
  const attributes = { "aria-label": "Values to keep", placeholder: "Choose or type one" };
  const chosen = chips(values, suggestingInput(undefined, attributes));
  const source = () => ({ tableId: form.tableId, column: columnMenu.read() });
  offerWhenChanged(chosen, form, source, fetchValues);
  return oneOrSeveral(chosen, values);
}

/** Make the control for a range of numbers to keep, of which one end may be open. */
function rangeControl(range = {}) {
  const min = numberInput(range.min, { "aria-label": "From", placeholder: "From" });
  const max = numberInput(range.max, { "aria-label": "To", placeholder: "To" });
  return {
    element: make("div.line", {}, min.element, max.element),
    read() {
      const isEmpty = min.read() === undefined && max.read() === undefined;
      return isEmpty ? undefined : { min: min.read(), max: max.read() };
    },
  };
}

/** Make the control for one filter, which reads as its column's name and what to keep. */
function filterControl(columnName, kept, form) {
  const column = form.offerColumns(menuInput(columnName));
  const byValues = { label: "is", build: (values) => valuesControl(values, column, form) };
  const byRange = { label: "lies between", build: rangeControl };
  const startWay = kept?.constructor === Object ? byRange : byValues;
  const condition = alternatives("Condition", [byValues, byRange], startWay, kept);
  return {
    element: make("div.stack.tight", {}, field("Rows in which", column), condition.element),
    read: () => readPair(column, condition, "A filter needs both a column and the values to keep."),
  };
}

/** Make the control for all of a spec's filters. */
export function rowFiltersControl(keptByColumn, form) {
  const makeRow = (columnName, kept) => filterControl(columnName, kept, form);
  const list = namedRows(keptByColumn ?? {}, makeRow, "Add a filter");
  return { ...list, explainsItself: true };
}
