/** @file The card that takes one of a job's curves on to its risk or loss, a component or a study. */

import { menuInput, suggestingInput } from "../forms/inputs.js";
import { datasetPicker } from "../forms/pickers.js";
import { withoutNulls } from "../server/jobs.js";
import { findKind, PLANT_KIND } from "../server/kinds.js";
import { publishToLibrary } from "../server/plants.js";
import { request } from "../server/requests.js";
import { actionButton, alertBox, reportingTo } from "../ui/alerts.js";
import { fill, make, row, titledCard } from "../ui/elements.js";
import { field, menuOptions } from "../ui/fields.js";
import { formAddress, goTo, plantAddress } from "../ui/navigation.js";
import { followingLinks } from "./following-jobs.js";

/** The fields that a fit and a study both have, but that mean something else in each. */
const FIELDS_NOT_KEPT = ["kind", "runs", "pool", "seed"];

/** Write the spec of a study that adds to the runs of a `fragility` job, or of one of its groups. */
function studySpec(job, group) {
  const fit = withoutNulls(job.spec);
  const study = { kind: "study", runs: fit.dataset, pool: fit.library };
  for (const name of Object.keys(findKind("study").schema.properties)) {
    if (!FIELDS_NOT_KEPT.includes(name)) study[name] = fit[name];
  }
  study.where = group ? { ...fit.where, ...group } : fit.where;
  return study;
}

/** Make the menu of where a component is kept: the library, or one of the project's plants. */
function ownerMenu(onChosen) {
  const menu = menuInput(undefined, "The project's library");
  let plants = [];
  menu.element.addEventListener("change", () =>
    onChosen(plants.find(({ name }) => name === menu.read())),
  );
  return {
    ...menu,
    async load() {
      plants = (await request("v1/plants")).items;
      menu.offer(plants.map(({ name }) => [name, `The plant ${name}`]));
    },
  };
}

/**
 * Write the start of a `loss` spec: a group for each demand, and the curve of collapse if there is one.
 *
 * @param {object} [chosenGroup] For a job with `by`, the group of rows whose curves to take.
 */
async function lossSpec(job, chosenGroup) {
  const result = await request(`v1/jobs/${encodeURIComponent(job.id)}/result`);
  const spec = { kind: "loss", hazard: job.spec.hazard ?? undefined };
  const isChosen = (curve) =>
    job.kind === "study" || JSON.stringify(curve.group) === JSON.stringify(chosenGroup ?? null);
  const statesByDemand = new Map();
  for (const curve of result.curves.filter(isChosen)) {
    const reference = { job: job.id, curve: curve.name };
    if (curve.name === "collapse" && result.curves.length > 1) spec.collapse = reference;
    else if (curve.demand !== "any") {
      statesByDemand.set(curve.demand, [...(statesByDemand.get(curve.demand) ?? []), reference]);
    }
  }
  spec.groups = [...statesByDemand].map(([demand, curves]) => ({
    name: demand ?? "building",
    curves,
    losses: curves.map(() => undefined),
  }));
  return spec;
}

/** Make the form, hidden at first, that puts the curve from `readCurve` in force as a component. */
function componentForm(startName, readCurve, box) {
  const name = suggestingInput(startName ?? undefined, { required: true });
  const hazard = datasetPicker(undefined, ["hazard"]);
  const hazardField = field("Hazard curve (optional)", hazard);
  const owner = ownerMenu((plant) => {
    hazardField.hidden = Boolean(plant);
    name.offer(Object.keys(plant?.components ?? {}));
  });
  const onsubmit = reportingTo(box, async () => {
    const curve = readCurve();
    if (owner.read()) {
      // The plant's dashboard shows what the refit would do, before it is saved.
      goTo(plantAddress(owner.read(), { refit: name.read(), curve: JSON.stringify(curve) }));
      return;
    }
    await publishToLibrary(name.read(), { curve, hazard: hazard.read() });
    goTo("#/components");
  });
  const element = make(
    "form.stack.tight",
    { onsubmit, hidden: true },
    field("Name of the component", name),
    field("Whose component", owner),
    hazardField,
    row(make("button.primary", {}, "Put in force")),
  );
  return { element, loadPlants: owner.load };
}

/** Make the card. It has an `element`, and a function `offer` that takes the curves now shown. */
export function nextSteps(job) {
  const box = alertBox();
  const curveMenu = make("select");
  const curveField = field("With the curve", curveMenu);
  let offeredCurves = [];
  const readCurve = () => ({ job: job.id, curve: curveMenu.value });
  const form = componentForm(job.name, readCurve, box);
  const allRisksButton = actionButton("Risk of all the curves", box, () => {
    goTo(
      formAddress({ kind: "risk", curves: { job: job.id }, hazard: job.spec.hazard ?? undefined }),
    );
  });

  /** Offer these curves. The choice stays if it can, and is else the last, which is the severest. */
  function offer(curves) {
    offeredCurves = curves;
    const names = curves.map((curve) => curve.name);
    const chosen = names.includes(curveMenu.value) ? curveMenu.value : names.at(-1);
    fill(curveMenu, menuOptions(names, chosen));
    curveField.hidden = curves.length < 2;
    allRisksButton.hidden = curves.length < 2;
  }

  const riskButton = actionButton("Annual risk", box, () => {
    goTo(formAddress({ kind: "risk", curve: readCurve() }));
  });
  const componentButton = actionButton("Use as a component", box, async () => {
    form.element.hidden = false;
    form.element.querySelector("input").focus();
    await form.loadPlants();
  });
  const studyButton = actionButton("Plan more runs", box, () => {
    const { group } = offeredCurves[curveMenu.selectedIndex];
    goTo(formAddress(studySpec(job, group)));
  });
  const lossButton = actionButton("Annual loss", box, async () => {
    goTo(formAddress(await lossSpec(job, offeredCurves[curveMenu.selectedIndex].group)));
  });
  const buttons = row(
    riskButton,
    allRisksButton,
    job.kind !== PLANT_KIND && lossButton,
    componentButton,
    job.kind === "fragility" && studyButton,
    ...followingLinks(job),
  );
  return { element: titledCard("Next steps", curveField, buttons, form.element, box), offer };
}
