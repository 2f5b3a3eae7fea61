/** @file The form of a job of any kind, with a preview of its result where one can be drawn. */

import { makeEditor } from "../forms/editor.js";
import { submitJob } from "../server/jobs.js";
import { make } from "../ui/elements.js";
import { Preview } from "./preview.js";

/** The fields that most users of a kind need, and that its first example does not give. */
const MORE_MAIN_FIELDS = {
  comparison: ["before", "after", "cost", "discount_rate", "years"],
  fragility: ["method"],
  hazard_consistency: ["candidates"],
};

/** List the fields to show in the open. What a kind's first example gives is what most users need. */
function mainFields(kind) {
  return [...Object.keys(kind.examples[0]?.value ?? {}), ...(MORE_MAIN_FIELDS[kind.name] ?? [])];
}

/**
 * Make the form that submits a job.
 *
 * @param {object} kind One of the kinds of `server/kinds.js`.
 * @param {object} start The spec to start from.
 * @param {object} snippets The view's `Snippets`, which then follow the form.
 * @param {object} [fixedFields] Fields that are sent, but not shown.
 */
export function jobForm(kind, start, snippets, fixedFields = {}) {
  const preview = kind.fitsCurvesToTable ? new Preview() : undefined;
  const form = makeEditor({
    schema: kind.schema,
    start: { ...start, kind: kind.name },
    firstFields: mainFields(kind),
    fixedFields,
    // A plant's groups pick rows of its equipment list by that list's columns.
    tableField: "equipment" in kind.schema.properties ? "equipment" : kind.tableField,
    isTableOptional: !kind.schema.required?.includes(kind.tableField),
    submitLabel: "Run",
    onSubmit: submitJob,
    onChange(spec, mistake) {
      if (spec) snippets.showJob(spec);
      preview?.show(spec, mistake);
    },
  });
  return preview ? make("div.beside", {}, form, preview.element) : form;
}
