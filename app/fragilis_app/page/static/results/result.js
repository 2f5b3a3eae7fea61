/** @file Laying out the result of a job that has succeeded. */

import { kindGives, PLANT_KIND } from "../server/kinds.js";
import { queryString, request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { treesCard } from "../trees/trees-card.js";
import { chart } from "../ui/charts.js";
import { card, linkButton, make, row, titledCard } from "../ui/elements.js";
import { figureList, table } from "../ui/tables.js";
import { isNote, isWarning, noticeList } from "../ui/warnings.js";
import { curveTabs } from "./curve-tabs.js";
import { Exporter } from "./exports.js";
import { followingLinks } from "./following-jobs.js";
import { leadingFiguresKey } from "./leading-figures.js";
import { nextSteps } from "./next-steps.js";
import { studyOfJobCard } from "./study-of-job.js";

const PICTURE_FORMATS = ["svg", "png", "pdf", "vega"];
/** A table with no more columns than this fits beside a lone chart. */
const MAX_COLUMNS_BESIDE_A_CHART = 5;

/** Make the buttons that download one of a job's charts. */
function pictureButtons(exporter, chartName) {
  const buttons = PICTURE_FORMATS.map((format) =>
    exporter.button(format, format, { chart: chartName }),
  );
  return make("div.row.minor", {}, buttons);
}

/** Make the card of one of a job's charts. */
function chartCard(view, chartName, exporter) {
  return card(chart(view.charts[chartName]), pictureButtons(exporter, chartName));
}

/** Make the `lead`, `warnings`, `notes` and `tables` of a result that has curves. */
function partsWithCurves(job, view, exporter) {
  const steps = mayWrite() ? nextSteps(job) : undefined;
  // A study's chart of the band's width stands beside its next round instead.
  const { width: _, ...tabbedCharts } = view.charts;
  const { charts, figures, warnings, notes } = curveTabs(
    { ...view, charts: tabbedCharts },
    {
      underChart: (chartName) => pictureButtons(exporter, chartName),
      fetchChart: (name) => request(`v1/jobs/${job.id}/export/vega${queryString({ chart: name })}`),
      onChoose: (_chartName, curves) => steps?.offer(curves),
    },
  );
  const side = make("div.stack", {}, card(figures, leadingFiguresKey()), steps?.element);
  const lead = make("div.lead", {}, card(charts), side);
  return { lead, warnings, notes, tables: view.tables.map(table) };
}

/** Make the `charts`, `warnings`, `notes` and `tables` of a result that has no curves. */
function partsWithoutCurves(view, exporter) {
  const tables = view.tables.map(table);
  const cards = Object.keys(view.charts).map((name) => chartCard(view, name, exporter));
  if (cards.length === 1 && view.tables[0]?.headers.length <= MAX_COLUMNS_BESIDE_A_CHART) {
    cards.push(tables.shift());
  }
  return {
    charts: cards.length > 0 && make("div.grid", {}, cards),
    warnings: noticeList(view.warnings.filter(isWarning)),
    notes: noticeList(view.warnings.filter(isNote)),
    tables,
  };
}

/** Make the buttons that export a result, and the link to any dataset that its job has made. */
function exportButtons(job, view, exporter) {
  const report = exporter.button("Report", "report");
  report.classList.add("primary");
  const buttons = [report, exporter.button("Excel", "xlsx"), exporter.button("CSV", "csv")];
  if (view.curves.length > 0) {
    buttons.push(
      exporter.button("OpenQuake", "nrml"),
      exporter.button("pelicun", "pelicun"),
      exporter.button("IN-CORE", "incore"),
    );
  }
  if (job.kind === "loss") buttons.push(exporter.button("OpenQuake", "nrml"));
  if (job.kind === "record_selection") buttons.push(exporter.button("Scaled records", "zip"));
  if (kindGives(job.kind, "dataset")) {
    buttons.push(linkButton(`#/datasets/${job.id}`, "Open its dataset"));
  }
  return buttons;
}

/** Make the section that only a study has: how to go on, and how its band has narrowed. */
function studySection(job, view, exporter, nextRunsCard = studyOfJobCard(job)) {
  const widthCard = view.charts.width && chartCard(view, "width", exporter);
  return make("div.grid", {}, nextRunsCard, widthCard);
}

/** Make the section that only a plant's job has: its event tree and its fault trees. */
async function treesSection(job) {
  return treesCard(job.id, await request(`v1/jobs/${job.id}/result`));
}

/** Make the card that says how the table was derived, filtered and grouped, if it was. */
function shapingCard(steps) {
  const items = steps.map((step) => make("li", {}, step));
  return steps.length > 0 && titledCard("What was done to the table", make("ul", {}, items));
}

/**
 * Make the elements of a job's result, from top to bottom.
 *
 * @param {object} view The server's `JobView`.
 * @param {object} actions The `buttons` that act on the job itself, and the `box` for their errors.
 *   A named study gives its own `studyCard` and `exportPath` too.
 */
export async function resultSections(job, view, actions) {
  const exporter = actions.exportPath
    ? new Exporter(actions.exportPath)
    : new Exporter(`v1/jobs/${job.id}`, job.title);
  const hasCurves = view.curves.length > 0;
  const parts = hasCurves
    ? partsWithCurves(job, view, exporter)
    : partsWithoutCurves(view, exporter);
  const figures = figureList(view.figures);
  return [
    parts.warnings,
    // A plant's annual frequency matters more than its curve, and so comes before it.
    view.has_annual_frequency && figures,
    parts.lead,
    job.kind === "study" && studySection(job, view, exporter, actions.studyCard),
    !view.has_annual_frequency && figures,
    !hasCurves && mayWrite() && row(followingLinks(job)),
    parts.charts,
    row(exportButtons(job, view, exporter), actions.buttons),
    actions.box,
    exporter.feedback,
    parts.notes,
    job.kind === PLANT_KIND && (await treesSection(job)),
    shapingCard(view.steps),
    view.notes.map((note) => make("p.soft", {}, note)),
    parts.tables,
  ];
}
