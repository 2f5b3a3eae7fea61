/** @file The view of a named study, or of the list of them. */

import { resultSections } from "../results/result.js";
import { namedPath, pause, queryString, request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { lastChangeNotices } from "../studies/last-change.js";
import { holderName, nextRunsCard } from "../studies/next-runs.js";
import { heldTable, historyTable, runsTable } from "../studies/run-tables.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { button, emptyState, fill, heading, link, linkButton, make, row } from "../ui/elements.js";
import { formatCount, formatEstimate } from "../ui/format.js";
import { goTo, reloadView, studyAddress, studyFormAddress } from "../ui/navigation.js";
import { table } from "../ui/tables.js";
import { noticeList } from "../ui/warnings.js";

const POLL_SECONDS = 10;
const MAX_HISTORY_ENTRIES = 30;

/** Make the list of the project's studies. */
async function studyList() {
  const { items } = await request("v1/studies");
  const rows = items.map((study) => [
    link(studyAddress(study.name), study.name),
    study.runs,
    study.held,
    study.curves.map((curve) => `${curve.name}: ${formatEstimate(curve.median ?? {})}`).join(", "),
  ]);
  const headers = ["Study", "Runs", "Under way", "Medians"];
  return [
    heading("Studies", "A study chooses which records to run, and keeps their results."),
    rows.length > 0
      ? table({ headers, numeric: [false, true, true], rows })
      : emptyState("There is no study yet."),
    row(mayWrite() && linkButton(studyFormAddress(), "New study")),
  ];
}

/** Make the study's first line: its name and its buttons. */
function titleRow(study, box) {
  const deleteButton = actionButton("Delete", box, async () => {
    const runs = formatCount(study.runs, "run");
    if (!confirm(`Delete this study with its ${runs} and its history?`)) return;
    await request(namedPath("studies", study.name), { method: "DELETE" });
    goTo("#/study");
  });
  const changeLink = linkButton(studyFormAddress({ study: study.name }), "Change");
  const buttons = row(mayWrite() && [changeLink, deleteButton]);
  return make("div.row.apart", {}, make("h1", {}, study.name), buttons);
}

/** Say how current a study's figures are. */
function describeStatus(study) {
  if (study.error) return alertBox(`The latest round failed: ${study.error}`);
  const counts = `${formatCount(study.runs, "run")}, and ${study.held} under way`;
  if (!study.stale) return make("p.soft", { role: "status" }, `Up to date, with ${counts}.`);
  const text = study.im
    ? "The study has changed, and its curves are being fitted again. These are from before."
    : "The study is choosing its first runs.";
  return make("p.warnings", { role: "status" }, text);
}

/**
 * Follow a study until the user leaves. Figures that were awaited are shown when they come. A
 * colleague's change is only offered, since a reload would take away what the user is doing.
 */
async function followStudy(shown, place, isCurrent) {
  const path = namedPath("studies", shown.name);
  const isAwaited = shown.stale && !shown.error;
  while (isCurrent()) {
    if (!isAwaited) await pause(POLL_SECONDS);
    if (!isCurrent()) return;
    try {
      const study = await request(path + queryString({ wait: isAwaited ? POLL_SECONDS : 0 }));
      if (isAwaited && (study.job !== shown.job || !study.stale || study.error)) {
        if (isCurrent()) reloadView();
        return;
      }
      const hasChanged = ["job", "runs", "held"].some((name) => study[name] !== shown[name]);
      const text = `The study has changed, and now has ${formatCount(study.runs, "run")}. `;
      const offer = make("p.warnings", { role: "status" }, text, button("Show", reloadView));
      fill(place, hasChanged && !isAwaited ? offer : describeStatus(study));
    } catch {
      fill(place, alertBox("The server does not answer, so these figures may be out of date."));
      if (isAwaited) await pause(POLL_SECONDS);
    }
  }
}

/** Make the study's curves with the card of its next runs, or only that until there are curves. */
async function resultParts(study, studyCard) {
  if (study.curves.length === 0) return [noticeList(study.warnings), studyCard];
  const [job, view] = await Promise.all([
    request(`v1/jobs/${study.job}`),
    request(`page/jobs/${study.job}`),
  ]);
  // The runs that a round lists are not held for anyone, so only those that are taken are shown.
  const { next: _, ...charts } = view.charts;
  const tables = view.tables.filter(({ headers }) => headers[0] !== "Record"); // the study's own tables follow
  const exportPath = namedPath("studies", study.name);
  return resultSections(job, { ...view, charts, tables }, { studyCard, exportPath });
}

/** Make the view of the address's `study`, or else the list of studies. */
export async function studyView({ params, isCurrent }) {
  if (!params.has("study")) return studyList();
  const path = namedPath("studies", params.get("study"));
  const [study, held, own, runs, history] = await Promise.all([
    request(path),
    request(`${path}/next`),
    request(`${path}/next${queryString({ holder: holderName() })}`),
    request(`${path}/runs`),
    request(`${path}/history?limit=${MAX_HISTORY_ENTRIES}`),
  ]);
  const box = alertBox();
  const status = make("div", {}, describeStatus(study));
  followStudy(study, status, isCurrent);
  return [
    titleRow(study, box),
    box,
    status,
    lastChangeNotices(study.name),
    await resultParts(study, nextRunsCard(study, own.items)),
    heldTable(study, held.items, box),
    runsTable(study, runs.items, box),
    historyTable(history.items),
  ];
}
