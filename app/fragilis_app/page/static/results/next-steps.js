/** @file The card that takes one of a job's curves on to its risk, a component or a study. */

import { datasetPicker } from "../forms/pickers.js";
import { withoutNulls } from "../server/jobs.js";
import { findKind } from "../server/kinds.js";
import { namedPath, request } from "../server/requests.js";
import { actionButton, alertBox, reportingTo } from "../ui/alerts.js";
import { fill, make, row, titledCard } from "../ui/elements.js";
import { field, menuOptions } from "../ui/fields.js";
import { formAddress, goTo } from "../ui/navigation.js";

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

/** Make the form, hidden at first, that puts the curve from `readCurve` in force as a component. */
function componentForm(startName, readCurve, box) {
  const name = make("input", { required: true, value: startName });
  const hazard = datasetPicker(undefined, ["hazard"]);
  const onsubmit = reportingTo(box, async () => {
    const body = { curve: readCurve(), hazard: hazard.read() };
    await request(namedPath("components", name.value), { method: "PUT", body });
    goTo("#/components");
  });
  return make(
    "form.stack.tight",
    { onsubmit, hidden: true },
    field("Name of the component", name),
    field("Hazard curve (optional)", hazard),
    row(make("button.primary", {}, "Put in force")),
  );
}

/** Make the card. It has an `element`, and a function `offer` that takes the curves now shown. */
export function nextSteps(job) {
  const box = alertBox();
  const curveMenu = make("select");
  const curveField = field("With the curve", curveMenu);
  let offeredCurves = [];
  const readCurve = () => ({ job: job.id, curve: curveMenu.value });
  const form = componentForm(job.name, readCurve, box);

  /** Offer these curves. The choice stays if it can, and is else the last, which is the severest. */
  function offer(curves) {
    offeredCurves = curves;
    const names = curves.map((curve) => curve.name);
    const chosen = names.includes(curveMenu.value) ? curveMenu.value : names.at(-1);
    fill(curveMenu, menuOptions(names, chosen));
    curveField.hidden = curves.length < 2;
  }

  const riskButton = actionButton("Annual risk", box, () => {
    goTo(formAddress({ kind: "risk", curve: readCurve() }));
  });
  const componentButton = actionButton("Use as a component", box, () => {
    form.hidden = false;
    form.querySelector("input").focus();
  });
  const studyButton = actionButton("Plan more runs", box, () => {
    const { group } = offeredCurves[curveMenu.selectedIndex];
    goTo(formAddress(studySpec(job, group)));
  });
  const buttons = row(riskButton, componentButton, job.kind === "fragility" && studyButton);
  return { element: titledCard("Next steps", curveField, buttons, form, box), offer };
}
