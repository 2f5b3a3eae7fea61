/** @file Reading a dataset's files in another way, which works while this tab still has them. */

import { namedFields, optionsPanel, question, questionBox } from "../forms/questions.js";
import { readingOptions, Uploader, uploadsByDataset } from "../forms/uploader.js";
import { request } from "../server/requests.js";
import { button, clear, foldedCard, make, row } from "../ui/elements.js";

/** The options that make one table of files or sheets, and so suit no other type of dataset. */
const LAYOUT_OPTIONS = ["layout", "levels"];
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

/** Go on to the dataset of a new reading, and delete that of the old one unless a job has used it. */
async function replaceDataset(oldId, newId) {
  const old = await request(`v1/datasets/${oldId}`);
  if (old.jobs.length === 0) await request(`v1/datasets/${oldId}`, { method: "DELETE" });
  location.replace(`#/datasets/${newId}`);
}

/** Make the parts for a dataset whose files this tab does not have, so that nothing can be asked. */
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
export function rereadingParts(dataset, looksLikeHazard) {
  if (!uploadsByDataset.has(dataset.id)) return partsWithoutFiles(dataset, looksLikeHazard);
  const { files, options } = uploadsByDataset.get(dataset.id);
  const uploader = new Uploader((newDataset) => replaceDataset(dataset.id, newDataset.id));
  uploader.files = files;

  const names =
    dataset.type === "table" ? TABLE_OPTIONS : Object.keys(readingOptions(LAYOUT_OPTIONS));
  const settings = {
    schemas: readingOptions(),
    values: options,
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
  const panel = optionsPanel({ ...settings, names, buttonLabel: "Read it with these options" });
  return {
    questions: [questions, uploader.feedback],
    otherNotices: dataset.warnings.filter((notice) => !canBeSettled(notice)),
    allOptions: foldedCard("Read the file in another way", panel),
  };
}
