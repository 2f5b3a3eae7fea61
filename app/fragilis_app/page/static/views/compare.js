/** @file The view that draws the curves of several jobs in one chart. */

import { leadingFigures } from "../results/leading-figures.js";
import { saveFile } from "../server/downloads.js";
import { queryString, request } from "../server/requests.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { chart } from "../ui/charts.js";
import { card, emptyState, heading, link, make, titledCard } from "../ui/elements.js";
import { curlCommand, snippetCard, toPython } from "../ui/snippets.js";
import { noticeList, withSource } from "../ui/warnings.js";

const CHART_HEIGHT = 420;

/** Make the card of the common chart, with a button that saves it as it is drawn. */
function overlayCard(spec) {
  const picture = chart({ ...spec, height: CHART_HEIGHT });
  const box = alertBox();
  const saveButton = actionButton("svg", box, () => {
    const svg = new XMLSerializer().serializeToString(picture.querySelector("svg"));
    saveFile(new Blob([svg], { type: "image/svg+xml" }), "compared.svg");
  });
  return card(picture, make("div.row.minor", {}, saveButton), box);
}

/** Make the view that compares the jobs that the address names as `job`. */
export async function compareView({ params }) {
  const ids = [...new Set(params.getAll("job"))];
  if (ids.length === 0) {
    const advice = ["Tick some ", link("#/jobs", "jobs"), " that give curves, and compare them."];
    return [heading("Compare"), emptyState(advice)];
  }
  const overlay = await request(`page/overlay${queryString({ job: ids })}`);
  const results = await Promise.all(
    ids.map((id) => request(`v1/jobs/${encodeURIComponent(id)}/result`)),
  );
  const figureCards = results.map(({ curves, im, warnings }, index) =>
    titledCard(
      link(`#/jobs/${ids[index]}`, overlay.names[index]),
      leadingFigures(curves, im, warnings),
    ),
  );
  const notices = results.flatMap(({ warnings }, index) =>
    withSource(`Job '${overlay.names[index]}'`, warnings),
  );
  const commands = ids.map((id) => curlCommand(`v1/jobs/${id}/export/csv`));
  const script = `frames = [client.job(id).to_frame() for id in ${toPython(ids)}]`;
  return [
    heading("Compare"),
    make("div.lead", {}, overlayCard(overlay.chart), make("div.stack", {}, figureCards)),
    noticeList(notices),
    snippetCard(commands.join("\n"), script),
  ];
}
