/** @file One round of a study: download the records to run, and upload their results. */

import { Uploader } from "../forms/uploader.js";
import { submitJob, withoutNulls } from "../server/jobs.js";
import { request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { make, row, titledCard } from "../ui/elements.js";

/** Add an uploaded table of results to a study's runs, and start the next round on them all. */
async function startNextRound(job, results) {
  try {
    const allRuns = await request(`page/jobs/${job.id}/runs`, { body: { dataset: results.id } });
    await submitJob({ ...withoutNulls(job.spec), name: job.name, runs: allRuns.id });
  } finally {
    await request(`v1/datasets/${results.id}`, { method: "DELETE" });
  }
}

/** Make the card for the next round of a study, from its job, its `JobView` and its `Exporter`. */
export async function studyRoundCard(job, view, exporter) {
  const { spec } = job;
  const pool = await request(`v1/datasets/${spec.pool}`);
  const uploader = new Uploader((results) => startNextRound(job, results));
  const columns = [spec.record, spec.scale ?? "scale", spec.demand].flat().join(", ");
  const hint = `Give a table with the columns ${columns}. Write inf for a collapse. The earlier runs are kept.`;
  return titledCard(
    "The next round",
    view.runs_needed === 0 &&
      make("p", {}, "The band is as narrow as you wanted, so you may stop here."),
    row(
      "1. Download",
      exporter.button("Next runs", "csv", { table: "next" }),
      pool.type === "records" && exporter.button("Next records, scaled", "zip"),
    ),
    make("p", {}, "2. Run them in your solver."),
    mayWrite() && uploader.dropZone("3. Drop their results here", hint),
    uploader.feedback,
  );
}
