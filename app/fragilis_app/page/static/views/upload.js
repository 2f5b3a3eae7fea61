/** @file The first view, on which the user drops a file. */

import { optionsPanel } from "../forms/questions.js";
import { readingOptions, Uploader } from "../forms/uploader.js";
import { mayWrite } from "../server/session.js";
import { emptyState, foldedCard, heading, link, make, row, separated } from "../ui/elements.js";
import { goTo } from "../ui/navigation.js";
import { curlCommand, snippetCard } from "../ui/snippets.js";

/** The ids of the built-in datasets to start from, each with what it is an example of. */
const EXAMPLES = [
  ["example", "a cloud of runs"],
  ["example-stripes", "stripes (MSA)"],
  ["example-ida", "an incremental analysis (IDA)"],
  ["example-survey", "a damage survey"],
];

/** Make the sentence that leads to the built-in datasets. */
function examplesSentence() {
  const links = EXAMPLES.map(([id, text]) => link(`#/datasets/${id}`, text));
  const lastLink = links.pop();
  return make("p", {}, "No file at hand? Try ", separated(links, ", "), " or ", lastLink, ".");
}

/** Make the folded card in which the user can set any option, and read the chosen files again. */
function allOptionsCard(uploader) {
  const schemas = readingOptions();
  const panel = optionsPanel({
    schemas,
    names: Object.keys(schemas),
    values: {},
    buttonLabel: "Read it with these options",
    onSend(options) {
      if (!uploader.source) throw new Error("Choose a file first.");
      return uploader.send(options);
    },
  });
  return foldedCard("All options for reading a file", panel);
}

/** Make the first view. */
export function uploadView() {
  const title = heading(
    "From your runs to a fragility curve",
    "Start with your results as you keep them. You will then see how they were read, and a first curve.",
  );
  if (!mayWrite()) {
    const links = [link("#/jobs", "jobs"), " or the ", link("#/plant", "plants")];
    return [title, emptyState("Your role lets you read, but not upload. See the ", links, ".")];
  }
  const uploader = new Uploader((dataset) => goTo(`#/datasets/${dataset.id}`));
  uploader.onImported = (job) => goTo(`#/jobs/${job.id}`);
  const formats =
    "CSV, text, Excel, MATLAB, NumPy or Parquet, as one file or several. " +
    "Accelerograms, hazard curves, fault trees and saved jobs (.fragilis) are read too.";
  const command = curlCommand("v1/datasets", { flags: ["-F file=@runs.csv"] });
  return make(
    "div.stack.narrow",
    {},
    title,
    uploader.dropZone("Drop a file here, or choose one", formats),
    uploader.feedback,
    row(
      "A solver's raw output, with a folder for each run:",
      uploader.folderButton("Choose a folder"),
    ),
    examplesSentence(),
    allOptionsCard(uploader),
    snippetCard(command, 'dataset = client.upload("runs.csv")'),
  );
}
