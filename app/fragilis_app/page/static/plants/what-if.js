/** @file The card that gives a plant's risk with one component stronger, or out of service. */

import { numberInput, suggestingInput } from "../forms/inputs.js";
import { resultOf } from "../server/plants.js";
import { namedPath, request } from "../server/requests.js";
import { alertBox, reportingTo } from "../ui/alerts.js";
import { fill, link, make } from "../ui/elements.js";
import { field, select } from "../ui/fields.js";
import { formatNumber } from "../ui/format.js";
import { table } from "../ui/tables.js";
import { isWarning, noticeList } from "../ui/warnings.js";

const START_FACTOR = 1.5;
const CHANGES = [
  ["stronger", "were stronger"],
  ["out", "were out of service"],
];

/** Calculate a plant with one change, and return its `warnings` and its `rows`, one for each end state. */
async function calculateCase(plant, change) {
  const job = await request(`${namedPath("plants", plant.name)}/what-if?wait=1`, { body: change });
  const { what_if: cases, warnings } = await resultOf(job);
  const [outcome] = cases;
  const hasSeveral = outcome.end_states.length > 1;
  const rows = outcome.end_states.map((endState, index) => [
    [link(`#/jobs/${job.id}`, outcome.name), hasSeveral && `: ${endState.name}`],
    formatNumber(endState.annual_frequency ?? endState.probability),
    `× ${formatNumber(endState.ratio)}`,
    endState.iccdp == null ? "" : `${formatNumber(endState.iccdp)} in ${outcome.hours} h`,
    index === 0 && outcome.hours_to_limit != null
      ? `${formatNumber(outcome.hours_to_limit)} h`
      : "",
  ]);
  return { rows, warnings: warnings.filter(isWarning) };
}

/** Make the card for a plant and the result of its latest job. The plant itself is not changed. */
export function whatIfCard(plant, result) {
  const subject = suggestingInput();
  const eventNames = result.importances.map(({ name }) => name);
  subject.offer([...new Set([...Object.keys(plant.components), ...eventNames])]);
  const factor = numberInput(START_FACTOR);
  const factorField = field("Factor on its capacity", factor);
  const hours = numberInput();
  const hoursField = field("For how many hours", hours);
  hoursField.hidden = true;
  const changeMenu = select(CHANGES, "stronger");
  changeMenu.addEventListener("change", () => {
    factorField.hidden = changeMenu.value === "out";
    hoursField.hidden = !(factorField.hidden && plant.annual_frequency);
  });

  /** Read the change as the API takes it. */
  function readChange() {
    const name = subject.read();
    if (!name) throw new Error("Name a component or a basic event.");
    if (changeMenu.value === "out") return { out_of_service: [name], hours: hours.read() };
    return { stronger: { [name]: factor.read() ?? null } };
  }

  const box = alertBox();
  const answer = make("div", { "aria-live": "polite" });
  const headers = [
    "Case",
    plant.annual_frequency ? "Annual frequency" : "Probability",
    "Ratio to now",
    "ICCDP",
    "Reaches its limit after",
  ];
  const rows = [];
  const warnings = [];
  // The dashboard shows the plant's own warnings already.
  const shownMessages = new Set(result.warnings.map(({ message }) => message));
  const onsubmit = reportingTo(box, async () => {
    const calculated = await calculateCase(plant, readChange());
    rows.unshift(...calculated.rows);
    warnings.unshift(...calculated.warnings.filter(({ message }) => !shownMessages.has(message)));
    for (const { message } of warnings) shownMessages.add(message);
    const isShown = (_, column) => rows.some((cells) => cells[column]);
    const numeric = [false, true, true, true, true];
    fill(
      answer,
      table({
        headers: headers.filter(isShown),
        numeric,
        rows: rows.map((cells) => cells.filter(isShown)),
      }),
      noticeList(warnings),
    );
  });
  const fields = [
    field("Component or event", subject),
    field("Change", changeMenu),
    factorField,
    hoursField,
  ];
  return make(
    "form.card.question-form",
    { onsubmit },
    make("h2", {}, "What if"),
    make("div.row.fields", {}, fields, make("button", {}, "Calculate")),
    box,
    answer,
  );
}
