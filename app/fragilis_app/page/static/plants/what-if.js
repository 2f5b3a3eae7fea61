/** @file The card that gives a plant's risk with one component stronger, or out of service. */

import { numberInput, suggestingInput } from "../forms/inputs.js";
import { isActive } from "../server/jobs.js";
import { namedPath, request } from "../server/requests.js";
import { alertBox, reportingTo } from "../ui/alerts.js";
import { fill, link, make } from "../ui/elements.js";
import { field, select } from "../ui/fields.js";
import { formatNumber } from "../ui/format.js";
import { table } from "../ui/tables.js";

const START_FACTOR = 1.5;
const CHANGES = [
  ["stronger", "were stronger"],
  ["out", "were out of service"],
];

/** Calculate a plant with one change, and return the case's row of the table. */
async function calculateCase(plant, change) {
  let job = await request(`${namedPath("plants", plant.name)}/what-if?wait=1`, { body: change });
  while (isActive(job)) job = await request(`v1/jobs/${job.id}?wait=5`);
  if (job.status !== "succeeded") throw new Error(job.error ?? "The job was cancelled.");
  const result = await request(`v1/jobs/${job.id}/result`);
  const [outcome] = result.what_if;
  return [
    link(`#/jobs/${job.id}`, outcome.name),
    formatNumber(outcome.annual_frequency ?? outcome.probability),
    `× ${formatNumber(outcome.ratio)}`,
  ];
}

/** Make the card for a plant and the result of its latest job. The plant itself is not changed. */
export function whatIfCard(plant, result) {
  const subject = suggestingInput();
  const eventNames = result.importances.map(({ name }) => name);
  subject.offer([...new Set([...Object.keys(plant.components), ...eventNames])]);
  const factor = numberInput(START_FACTOR);
  const factorField = field("Factor on its capacity", factor);
  const changeMenu = select(CHANGES, "stronger");
  changeMenu.addEventListener("change", () => {
    factorField.hidden = changeMenu.value === "out";
  });

  /** Read the change as the API takes it. */
  function readChange() {
    const name = subject.read();
    if (!name) throw new Error("Name a component or a basic event.");
    if (changeMenu.value === "out") return { out_of_service: [name] };
    return { stronger: { [name]: factor.read() ?? null } };
  }

  const box = alertBox();
  const answer = make("div", { "aria-live": "polite" });
  const headers = [
    "Case",
    plant.annual_frequency ? "Annual frequency" : "Probability",
    "Ratio to now",
  ];
  const rows = [];
  const onsubmit = reportingTo(box, async () => {
    rows.unshift(await calculateCase(plant, readChange()));
    fill(answer, table({ headers, numeric: [false, true, true], rows }));
  });
  const fields = [field("Component or event", subject), field("Change", changeMenu), factorField];
  return make(
    "form.card",
    { onsubmit },
    make("h2", {}, "What if"),
    make("div.row.fields", {}, fields, make("button", {}, "Calculate")),
    box,
    answer,
  );
}
