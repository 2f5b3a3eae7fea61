/** @file A study's tables: who holds which runs, the runs that have ended, and its history. */

import { download } from "../server/downloads.js";
import { namedPath, queryString, request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { actionButton } from "../ui/alerts.js";
import { link, row } from "../ui/elements.js";
import { formatCount, formatEstimate, formatNumber, formatTime } from "../ui/format.js";
import { reloadView } from "../ui/navigation.js";
import { table } from "../ui/tables.js";
import { noticesOfLastChange } from "./last-change.js";
import { holderName } from "./next-runs.js";

const MAX_VALUE_COLUMNS = 8;

/** Make a button that sends one run to a route of its study for deletion, once the user agrees. */
function removalButton(label, study, route, { record, scale }, question, box) {
  const button = actionButton(label, box, async () => {
    if (!confirm(question)) return;
    const path = `${namedPath("studies", study.name)}/${route}`;
    const query = route === "runs" ? queryString({ holder: holderName() }) : "";
    await request(path + query, { method: "DELETE", body: { items: [{ record, scale }] } });
    noticesOfLastChange.delete(study.name);
    reloadView();
  });
  button.ariaLabel = `${label} ${record} at a scale of ${scale}`;
  return mayWrite() && button;
}

/** Make the table of the runs that somebody has taken, if there are any. */
export function heldTable(study, heldRuns, box) {
  const rows = heldRuns.map((run) => {
    const isOwn = run.holder?.includes(holderName());
    const question = "Free this run? If its holder is still at work, it may be made twice.";
    return [
      run.record,
      String(run.scale),
      isOwn ? "You" : (run.holder ?? "-"),
      formatTime(run.until),
      removalButton("Free", study, "next", run, question, box),
    ];
  });
  const headers = ["Record", "Scale", "Held by", "Until", "Action"];
  return (
    rows.length > 0 && table({ title: "Runs under way", headers, numeric: [false, true], rows })
  );
}

/** Choose the headers of the values to show: the demands first, and then whatever else was told. */
function valueHeaders(study, runs) {
  const demands = Object.keys(study.spec.demands ?? { [study.spec.demand]: null });
  const all = [...new Set(runs.flatMap((run) => Object.keys(run.values)))];
  const leads = (header) => header === "error" || demands.some((name) => header.startsWith(name));
  return [...all.filter(leads), ...all.filter((header) => !leads(header))].slice(
    0,
    MAX_VALUE_COLUMNS,
  );
}

/** Make the table of a study's runs, the newest first, and the button that downloads them. */
export function runsTable(study, runs, box) {
  if (runs.length === 0) return null;
  const shown = valueHeaders(study, runs);
  const cell = (value) => (typeof value === "string" ? value : formatNumber(value));
  const question = "Withdraw this run? The study may then ask for it again.";
  const rows = runs.map((run, index) => [
    index + 1,
    run.record,
    String(run.scale),
    run.outcome,
    ...shown.map((header) => cell(run.values[header])),
    run.by?.includes(holderName()) ? "You" : (run.by ?? "-"),
    removalButton("Withdraw", study, "runs", run, question, box),
  ]);
  const counts = Object.entries(study.outcomes).map(([outcome, count]) => `${count} ${outcome}`);
  const path = `${namedPath("studies", study.name)}/runs?format=csv`;
  return [
    table({
      title: `Runs: ${counts.join(", ")}`,
      headers: ["Row", "Record", "Scale", "Outcome", ...shown, "Added by", "Action"],
      numeric: [true, false, true, false, ...shown.map((header) => header !== "error")],
      rows: rows.toReversed(),
      note: "To correct a run, drop a file with its new values above.",
    }),
    row(actionButton("All runs, as CSV", box, () => download(path))),
  ];
}

/** Say what had changed before one round. */
function describeChanges({ changes, fields, version }) {
  const byDeed = Map.groupBy(changes, ({ action, by }) => `${action}${by ? ` by ${by}` : ""}`);
  const deeds = [...byDeed].map(([deed, runs]) => `${formatCount(runs.length, "run")} ${deed}`);
  const names = Object.keys(fields);
  if (names.length > 0) deeds.unshift(version === 1 ? "Created" : `Changed ${names.join(", ")}`);
  return deeds.join("; ") || "Saved again";
}

/** Make the table of a study's latest rounds. */
export function historyTable(rounds) {
  const hasFrequencies = rounds.some((round) => round.frequencies?.length);
  const rows = rounds.map((round) => {
    const estimates = hasFrequencies
      ? (round.frequencies ?? []).map((each) => each.annual_frequency)
      : round.curves.map((curve) => curve.median);
    const figures = estimates
      .map((estimate, index) => `${round.curves[index].name}: ${formatEstimate(estimate ?? {})}`)
      .join("; ");
    return [
      link(`#/jobs/${round.job}`, formatTime(round.created_at)),
      round.runs,
      describeChanges(round),
      round.error ?? (figures || "-"),
    ];
  });
  const headers = ["Round", "Runs", "What changed", hasFrequencies ? "Annual frequency" : "Median"];
  return table({ title: "History", headers, numeric: [false, true], rows });
}
