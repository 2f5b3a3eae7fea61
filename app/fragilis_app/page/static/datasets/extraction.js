/** @file The pattern that an upload has proposed for a column of names, such as load cases. */

import { request } from "../server/requests.js";
import { table } from "../ui/tables.js";

/** Return the field `extract` as the upload has proposed it, or no field if it has not. */
export function proposedExtraction(dataset) {
  const proposal = dataset.warnings.find((notice) => notice.field === "extract");
  return proposal ? { extract: { [proposal.column]: proposal.choices[0] } } : {};
}

/** Make the table of the first rows that the proposed pattern would give, if there is one. */
export async function extractedRows(dataset) {
  const fields = proposedExtraction(dataset);
  if (!fields.extract) return null;
  const body = { kind: "fragility", dataset: dataset.id, ...fields };
  const preview = await request("page/preview", { body });
  if (!preview.table) return null;
  return table({ ...preview.table, title: `With that pattern, ${preview.table.title}` });
}
