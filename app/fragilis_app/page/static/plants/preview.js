/** @file Showing what a change would do to a plant, before the user saves it. */

import { resultOf } from "../server/plants.js";
import { request } from "../server/requests.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { button, clear, fill, make, row } from "../ui/elements.js";
import { formatNumber } from "../ui/format.js";
import { table } from "../ui/tables.js";
import { noticeList } from "../ui/warnings.js";
import { changeLines } from "./changes.js";

/** Return an end state's annual frequency or, without a hazard, its probability. */
function riskOf(endState) {
  return (endState?.annual_frequency ?? endState?.probability)?.value;
}

/** Make the table of each end state's risk and HCLPF, as they are and as they would be. */
function riskTable(plant, result) {
  const rows = result.end_states.map((after) => {
    const now = plant.end_states.find(({ name }) => name === after.name);
    const ratio = riskOf(now) ? `× ${formatNumber(riskOf(after) / riskOf(now))}` : "-";
    const [risk, riskAfter, hclpf, hclpfAfter] = [
      riskOf(now),
      riskOf(after),
      now?.hclpf,
      after.hclpf,
    ].map(formatNumber);
    return [after.name, risk, riskAfter, ratio, hclpf, hclpfAfter];
  });
  const measure = result.annual_frequency ? "Annual frequency" : "Probability";
  return table({
    headers: [
      "End state",
      `${measure} now`,
      "After the change",
      "Ratio",
      "HCLPF now",
      "HCLPF after",
    ],
    numeric: [false, true, true, true, true, true],
    rows,
    note: plant.stale && "The figures for now are from before the plant's latest change.",
  });
}

/** Calculate the plant as it would be, in an ordinary job, and show that beside what it is. */
async function showRisk(place, plant, jobSpec) {
  try {
    const body = { ...jobSpec, name: `${plant.name}: a change before saving`, what_if: null };
    const job = await request("v1/jobs?wait=1", { body });
    const result = await resultOf(job);
    await request(`v1/jobs/${job.id}`, { method: "DELETE" }); // or previews would crowd the list
    const isNew = ({ message }) => !plant.warnings.some((each) => each.message === message);
    fill(place, riskTable(plant, result), noticeList(result.warnings.filter(isNew)));
  } catch (error) {
    fill(place, alertBox(`The risk after the change cannot be calculated. ${error.message}`));
  }
}

/**
 * Try a change as a dry run, and show in `place` what it would do, with a button that saves it.
 *
 * It throws if the server refuses the change, so that a form can mark the field.
 *
 * @param {object} change.plant The plant as it is.
 * @param {string} change.path The request's path. Its other fields are as `request` takes them.
 * @param {function} [change.listChanges] Gives the changes, from the answer to the dry run.
 * @param {function} change.onSave Takes the function that saves it, and the answer to the dry run.
 */
export async function previewChange(place, { plant, path, listChanges, onSave, ...options }) {
  clear(place);
  const trial = await request(`${path}${path.includes("?") ? "&" : "?"}dry_run=true`, options);
  const changes = listChanges?.(trial) ?? trial.changes;
  const box = alertBox();
  const save = actionButton("Save the change", box, async () => {
    await onSave(() => request(path, options), trial);
  });
  save.classList.add("primary");
  const risk = make(
    "div.stack",
    { "aria-live": "polite" },
    "Calculating the risk after the change…",
  );
  const section = make(
    "section.card",
    {},
    make("h2", {}, "What will change"),
    make("div", {}, changeLines(changes)),
    noticeList(trial.warnings ?? []),
    risk,
    box,
    row(
      save,
      button("Cancel", () => clear(place)),
    ),
  );
  fill(place, section);
  section.scrollIntoView({ block: "nearest" });
  showRisk(risk, plant, trial.job_spec);
}

/** Take a preview away whenever its form is changed, since it would save the earlier values. */
export function withPreview(form, place) {
  form.addEventListener("input", () => clear(place));
  form.addEventListener("change", () => clear(place));
  return make("div.stack", {}, form, place);
}
