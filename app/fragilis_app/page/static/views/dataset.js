/** @file The view of one dataset: how it was read, and what can be done with it. */

import { extractedRows } from "../datasets/extraction.js";
import { datasetFacts } from "../datasets/facts.js";
import { rereadingParts } from "../datasets/rereading.js";
import { fitTabs, useLinks } from "../datasets/uses.js";
import { download } from "../server/downloads.js";
import { putEquipmentInForce } from "../server/plants.js";
import { queryString, request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { chart } from "../ui/charts.js";
import { deleteIfConfirmed } from "../ui/deletion.js";
import { card, heading, link, make, row, separated, titledCard } from "../ui/elements.js";
import { datasetName, formatTime } from "../ui/format.js";
import { nameAndTagsCard } from "../ui/name-and-tags.js";
import { goTo } from "../ui/navigation.js";
import { curlCommand, Snippets, toPython } from "../ui/snippets.js";
import { table } from "../ui/tables.js";
import { noticeList } from "../ui/warnings.js";
import { toWords } from "../ui/words.js";

/** Tell whether a dataset is one of the examples, which cannot be changed. */
function isBuiltIn(dataset) {
  return dataset.id.startsWith("example");
}

/** Make the view's title, with where the dataset came from and where it is used. */
function datasetHeading(dataset) {
  const details = [
    toWords(dataset.type),
    isBuiltIn(dataset) ? "a built-in example of simulated data" : formatTime(dataset.created_at),
    link(`#/jobs${queryString({ dataset: dataset.id })}`, "its jobs"),
  ];
  if (dataset.made_by) details.push(link(`#/jobs/${dataset.id}`, "the job that made it"));
  return heading(datasetName(dataset), separated(details, " · "));
}

/** Make the card that shows how the file was read, with the dataset's first rows. */
function readingCard(dataset, firstRows, allOptions) {
  const skipped = dataset.reading?.skipped ?? [];
  const shownCount = firstRows.rows.length;
  const note = shownCount < dataset.rows && `These are the first ${shownCount} rows.`;
  return titledCard(
    "As it was read",
    datasetFacts(dataset),
    skipped.length > 0 && make("p.soft", {}, `Skipped: ${skipped.join("; ")}.`),
    table({ ...firstRows, note }),
    allOptions,
  );
}

/** Make the card that leads on from a dataset that is not a table of runs. */
function usesCard(dataset, content) {
  const links = useLinks(dataset, content);
  if (content !== "equipment") return titledCard("Use it in", row(links));
  const box = alertBox();
  const inForceButton = actionButton("Put its rows in the library", box, async () => {
    await putEquipmentInForce({ equipment: dataset.id });
    goTo("#/components");
  });
  return titledCard("This looks like an equipment list. Use it in", row(links, inForceButton), box);
}

/** Make the last card, which downloads or deletes the dataset. It starts with any `extraRow`. */
function storageCard(dataset, hasOriginal, extraRow) {
  const path = `v1/datasets/${dataset.id}`;
  const box = alertBox();
  const fileTitle = `${datasetName(dataset).replace(/\.\w{1,7}$/, "")}, as read`;
  const formats = dataset.type === "records" ? ["csv", "zip"] : ["csv", "xlsx"];
  const downloadButtons = formats.map((format) =>
    actionButton(format, box, () => download(`${path}/data?format=${format}`, fileTitle)),
  );
  if (hasOriginal) {
    downloadButtons.push(actionButton("original", box, () => download(`${path}/original`)));
  }
  const deleteButton = actionButton("Delete", box, async () => {
    if (await deleteIfConfirmed("dataset", dataset.id)) goTo("#/datasets");
  });
  return card(
    extraRow,
    row("Download:", downloadButtons),
    mayWrite() && !isBuiltIn(dataset) && row(deleteButton),
    box,
    make("p.soft", {}, `Id ${dataset.id} · SHA-256 ${dataset.sha256}`),
  );
}

/** Make the view of the dataset with this id. */
export async function datasetView({ id }) {
  const path = `v1/datasets/${id}`;
  const [dataset, view] = await Promise.all([request(path), request(`page/datasets/${id}`)]);
  const [firstRows, columnSummary] = view.tables;
  const content = view.looks_like === "equipment" ? "equipment" : dataset.type;
  const isRuns = content === "table";
  const rereading = rereadingParts(dataset, view);
  const chartCards = Object.values(view.charts).map((spec) => card(chart(spec)));
  const snippets = new Snippets(
    curlCommand(`${path}/data?format=csv`),
    `frame = client.dataset(${toPython(id)}).to_frame()`,
  );
  return [
    datasetHeading(dataset),
    rereading.questions,
    noticeList(rereading.otherNotices),
    mayWrite() && (await extractedRows(dataset)),
    readingCard(dataset, firstRows, rereading.allOptions),
    mayWrite() && (isRuns ? fitTabs(dataset, view, snippets) : usesCard(dataset, content)),
    chartCards.length > 0 && make("div.grid", {}, chartCards),
    isRuns && table(columnSummary),
    storageCard(
      dataset,
      view.has_original,
      mayWrite() && isRuns && row("Use it in:", useLinks(dataset, content)),
    ),
    !isBuiltIn(dataset) && nameAndTagsCard(path, dataset),
    snippets.element,
  ];
}
