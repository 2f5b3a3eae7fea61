/** @file What a dataset holds, and how its file was read. */

import { formatQuantity } from "../ui/format.js";
import { figureList } from "../ui/tables.js";
import { choiceLabel, toWords } from "../ui/words.js";

const MAX_TOP_GATES = 5;
/** What a dataset's `rows` counts, by the dataset's type. */
const ROW_LABELS = {
  records: "Records",
  hazard: "Levels",
  fault_tree: "Gates and events",
  curves: "Curves",
};
const SEPARATOR_NAMES = { ",": "comma", ";": "semicolon", "|": "bar" };
const DECIMAL_MARK_NAMES = { ".": "point", ",": "comma" };

/** List those facts about a dataset that apply to its type and to its file. */
export function datasetFacts(dataset) {
  const reading = dataset.reading ?? {};
  return figureList({
    [ROW_LABELS[dataset.type] ?? "Rows"]: dataset.rows.toLocaleString(),
    Columns: dataset.type === "table" ? dataset.columns.length : null,
    Layout: reading.layout && toWords(reading.layout),
    Pattern: reading.pattern,
    "Each path reduced to": reading.reduce && choiceLabel(reading.reduce),
    "Files or sheets": reading.parts?.length,
    Sheet: reading.sheet,
    Separator: SEPARATOR_NAMES[reading.separator] ?? reading.separator,
    "Decimal mark": DECIMAL_MARK_NAMES[reading.decimal] ?? reading.decimal,
    Encoding: reading.encoding,
    "Line of column names": reading.header_row,
    "Line of units": reading.units_row,
    "Intensity measure": dataset.im && formatQuantity(dataset.im),
    "Site or curve": dataset.site,
    "Top gates": dataset.tops?.slice(0, MAX_TOP_GATES).join(", "),
  });
}
