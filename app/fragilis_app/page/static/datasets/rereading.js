/** @file Reading the files of a stored dataset in another way. */

import { namedFields, optionsPanel, question, questionBox } from "../forms/questions.js";
import { StoredFiles } from "../forms/upload-sources.js";
import { optionsByDataset, readingOptions, Uploader } from "../forms/uploader.js";
import { request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { button, clear, foldedCard, make, row } from "../ui/elements.js";

/** The options that make one table of files or sheets, and so suit no other type of dataset. */
const LAYOUT_OPTIONS = ["layout", "levels", "pattern", "columns", "reduce"];
const TABLE_OPTIONS = [
  ...LAYOUT_OPTIONS,
  "sheet",
  "header_row",
  "decimal",
  "separator",
  "encoding",
  "type",
];
const MAY_BE_HAZARD = "This may be a hazard curve, and not a table of runs.";

/** Go on to a new reading's dataset. Delete the old one, if this tab made it and no job used it. */
async function replaceDataset(oldId, newId) {
  const old = await request(`v1/datasets/${oldId}`);
  const isSpare = optionsByDataset.has(oldId) && old.jobs.length === 0;
  if (isSpare) await request(`v1/datasets/${oldId}`, { method: "DELETE" });
  location.replace(`#/datasets/${newId}`);
}

/** Return the options with which a dataset was read, as far as this tab or the server knows them. */
function optionsOf(dataset) {
  if (optionsByDataset.has(dataset.id)) return optionsByDataset.get(dataset.id);
  const { layout, pattern, columns, reduce, sheet, sheets } = dataset.reading ?? {};
  const isChosenSheet =
    sheets?.length > 1 && !dataset.warnings.some(({ field }) => field === "sheet");
  const known = { layout, pattern, columns, reduce, sheet: isChosenSheet ? sheet : null };
  return Object.fromEntries(Object.entries(known).filter(([, value]) => value != null));
}

/** Make the parts for a dataset that cannot be read again, so that nothing can be asked. */
function partsWithoutFiles(dataset, looksLikeHazard) {
  const advice = make("p", {}, "If so, upload it again, at the field for the hazard in a form.");
  const hint = looksLikeHazard && questionBox(MAY_BE_HAZARD, "status", advice);
  return { questions: make("div.stack", {}, hint), otherNotices: dataset.warnings };
}

/**
 * Make the parts of a dataset's view that offer to read it again.
 *
 * @returns {object} The `questions`, one for each warning that an option would settle; the
 *   `otherNotices`, which no option would; and `allOptions`, a card that is there only with files.
 */
export function rereadingParts(dataset, view) {
  const looksLikeHazard = view.looks_like === "hazard";
  if (!view.has_original || !mayWrite()) return partsWithoutFiles(dataset, looksLikeHazard);
  const options = optionsOf(dataset);
  const uploader = new Uploader((newDataset) => replaceDataset(dataset.id, newDataset.id));
  uploader.source = new StoredFiles(dataset);

  const names =
    dataset.type === "table" ? TABLE_OPTIONS : Object.keys(readingOptions(LAYOUT_OPTIONS));
  const settings = {
    schemas: readingOptions(),
    values: options,
    source: uploader.source,
    onSend: (answers) => uploader.send(answers),
  };
  const canBeSettled = (notice) => namedFields(notice).some((name) => names.includes(name));
  const questionSettings = { ...settings, buttonLabel: "Read it again", role: "status" };
  const asked = dataset.warnings
    .filter(canBeSettled)
    .map((notice) => question(notice.message, notice, questionSettings));
  const questions = make("div.stack", {}, asked);

  if (looksLikeHazard) {
    const readAsHazard = button("Read it as a hazard curve", () => {
      clear(questions);
      uploader.send({ ...options, type: "hazard" });
    });
    questions.prepend(questionBox(MAY_BE_HAZARD, "status", row(readAsHazard)));
  }
  const panel = optionsPanel({
    ...settings,
    names,
    startsFolded: true,
    buttonLabel: "Read it with these options",
  });
  return {
    questions: [questions, uploader.feedback],
    otherNotices: dataset.warnings.filter((notice) => !canBeSettled(notice)),
    allOptions: foldedCard("Read the file in another way", panel),
  };
}
