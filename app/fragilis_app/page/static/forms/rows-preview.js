/** @file Showing the rows that an upload's options would give, before anything is stored. */

import { button, fill, make, row } from "../ui/elements.js";
import { table } from "../ui/tables.js";
import { noticeList } from "../ui/warnings.js";
import { renderMessage } from "../ui/words.js";

/** Larger files are read only when the user asks, and not after every change. */
const MAX_BYTES_READ_UNASKED = 20 * 2 ** 20;

/**
 * Make the place that shows the first rows, and return it with the function that renews it.
 *
 * @param {object} source Has the files' `size`, and `preview`, which asks the server for the rows.
 * @param {function} readOptions Returns the options as they stand.
 */
export function rowsPreview(source, readOptions) {
  const element = make("div.stack.tight.rows-preview");
  let requestCount = 0;

  async function show() {
    requestCount += 1;
    const number = requestCount;
    let content;
    try {
      const shown = await source.preview(readOptions());
      content = shown.problem
        ? make("p.soft", {}, renderMessage(shown.problem.detail))
        : [table(shown.table), noticeList(shown.warnings)];
    } catch (error) {
      content = make("p.soft", {}, renderMessage(error.message));
    }
    if (number === requestCount) fill(element, content); // an earlier answer may come later
  }

  const offer = () => fill(element, row(button("Show the rows", show)));
  return { element, renew: source.size > MAX_BYTES_READ_UNASKED ? offer : show };
}
