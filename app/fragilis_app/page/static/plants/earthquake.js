/** @file The card that says what has probably failed in an earthquake that has just occurred. */

import { readFields } from "../forms/collections.js";
import { numberInput } from "../forms/inputs.js";
import { runVariant } from "../server/plants.js";
import { queryString, request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { actionButton, alertBox, reportingTo } from "../ui/alerts.js";
import { clear, fill, link, make } from "../ui/elements.js";
import { field } from "../ui/fields.js";
import { formatProbability, formatQuantity } from "../ui/format.js";
import { curlCommand, toPython } from "../ui/snippets.js";
import { bar, table } from "../ui/tables.js";
import { noticeList } from "../ui/warnings.js";

/** Map the name of each IM of some plants or components to its unit in the first that has it. */
function unitsByIm(subjects) {
  const units = new Map();
  for (const subject of subjects) {
    if (subject?.im && !units.has(subject.im)) units.set(subject.im, subject.unit);
  }
  return units;
}

/** Write the recorded levels into the address, so that a reload or a link shows the same. */
function keepLevelsInAddress(params, imNames, levels) {
  for (const name of imNames) {
    if (Object.hasOwn(levels, name)) {
      params.set(name, levels[name]);
    } else {
      params.delete(name);
    }
  }
  const [viewAddress] = location.hash.split("?");
  history.replaceState(null, "", viewAddress + queryString(Object.fromEntries(params)));
}

/** Make the row of one plant or component, from its probability of failure. */
function failureRow(label, failure) {
  const lower = formatProbability(failure.lower);
  const upper = formatProbability(failure.upper);
  const unused = failure.unused_ims?.join(", ");
  return [
    [
      label,
      failure.extrapolated && " (extrapolated)",
      unused && ` (without the recorded ${unused})`,
    ],
    bar(failure.probability, formatProbability(failure.probability), failure),
    lower === upper ? lower : `${lower} to ${upper}`,
  ];
}

/** Show the server's evaluation: of one plant with its own components, or else of the library. */
function evaluationParts({ plants, ...evaluation }, plant) {
  const items = evaluation.items.filter((item) => plant || !item.plant);
  const rows = [
    ...plants.map((each) => failureRow(make("strong", {}, `${each.name}: ${each.top}`), each)),
    ...items.map((each) => failureRow(each.name, each)),
  ];
  // A plant has a probability of its own, even with no component in force.
  const notices = evaluation.warnings.filter(({ code }) => !plant || code !== "no_components");
  const headers = ["Plant or component", "Probability of failure", "Interval"];
  return [noticeList(notices), table({ headers, numeric: [false, false, true], rows })];
}

/**
 * Make the button that solves a plant with the recorded ratios of its IMs as its spectral shape.
 *
 * There is none if the plant's probability has used all that was recorded, or the units differ.
 */
function recordedShapeOffer(plant, { plants: [failure], items }) {
  const unused = failure?.unused_ims ?? [];
  const recorded = unused.map((im) => items.find((item) => item.im === im));
  const hasRatio = (item) => item?.level > 0 && failure.level > 0 && item.unit === failure.unit;
  if (recorded.length === 0 || !recorded.every(hasRatio) || !mayWrite()) return null;
  const ratios = recorded.map(({ im, level }) => [im, { ratio: level / failure.level, beta: 0 }]);
  const box = alertBox();
  const place = make("div", {}, box);
  const names = unused.join(", ");
  const solving = actionButton(`Solve the plant with the recorded ${names}`, box, async () => {
    const { job, result } = await runVariant(plant, "the recorded earthquake", (spec) => ({
      spectral_shape: { ...spec.spectral_shape, ...Object.fromEntries(ratios) },
      levels: [failure.level],
    }));
    const rows = result.curves.map(({ name, probability, lower, upper }) =>
      failureRow(link(`#/jobs/${job.id}`, `${name}, with the recorded ${names}`), {
        probability: probability[0],
        lower: lower[0],
        upper: upper[0],
      }),
    );
    const headers = ["End state", "Probability", "Interval"];
    fill(place, table({ headers, numeric: [false, false, true], rows }));
  });
  place.prepend(solving);
  return place;
}

/**
 * Make the card, with a field for each IM. It is null if nothing has an IM.
 *
 * @param {object[]} settings.components The components whose IMs are asked for.
 * @param {object} [settings.plant] The only plant to list. By default all are listed.
 * @param {URLSearchParams} settings.params The address's parameters, which may give levels.
 * @param {object} settings.snippets The view's `Snippets`, which then show the same request.
 */
export function earthquakeCard({ components, plant, params, snippets }) {
  const unitOf = unitsByIm([plant, ...components]);
  if (unitOf.size === 0) return null;
  const imNames = [...unitOf.keys()];
  const inputs = new Map(imNames.map((name) => [name, numberInput(params.get(name) ?? undefined)]));
  const box = alertBox();
  const answer = make("div.stack", { "aria-live": "polite" });

  const evaluate = reportingTo(box, async () => {
    clear(answer);
    const levels = readFields(inputs);
    if (Object.keys(levels).length === 0) throw new Error("Give the shaking that was recorded.");
    const knownUnits = [...unitOf].filter(([name, unit]) => unit && Object.hasOwn(levels, name));
    const units = Object.fromEntries(knownUnits);
    const body = { ims: levels, units, plant: plant?.name };
    const evaluation = await request("v1/evaluate", { body });
    keepLevelsInAddress(params, imNames, levels);
    const ofPlant = plant ? `, plant=${toPython(plant.name)}` : "";
    const script = `failures = client.evaluate(${toPython(levels)}, units=${toPython(units)}${ofPlant})`;
    snippets.show(curlCommand("v1/evaluate", { body }), script);
    fill(
      answer,
      plant && recordedShapeOffer(plant, evaluation),
      evaluationParts(evaluation, plant),
    );
  });
  if (imNames.some((name) => params.get(name))) evaluate();

  const fields = [...unitOf].map(([name, unit]) =>
    field(formatQuantity({ name, unit }), inputs.get(name)),
  );
  return make(
    "form.card.question-form",
    { onsubmit: evaluate },
    make("h2", {}, "After an earthquake"),
    make("div.row.fields", {}, fields, make("button.primary", {}, "What probably failed?")),
    box,
    answer,
  );
}
