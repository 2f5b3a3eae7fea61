/** @file A plant's own components on its dashboard: refitting, comparing, putting back, retiring. */

import { makeEditor } from "../forms/editor.js";
import { findKind, PLANT_KIND } from "../server/kinds.js";
import { requestBody } from "../server/openapi.js";
import { componentPath, fetchDefinition } from "../server/plants.js";
import { namedPath, queryString, request, send } from "../server/requests.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { chart } from "../ui/charts.js";
import { card, fill, link, make, row } from "../ui/elements.js";
import { formatNumber, formatQuantity, formatTime } from "../ui/format.js";
import { goTo, plantAddress, reloadView } from "../ui/navigation.js";
import { table } from "../ui/tables.js";
import { ORIGIN_LABELS } from "./changes.js";
import { previewChange, withPreview } from "./preview.js";

const FIGURE_HEADERS = ["IM", "Median", "βR", "βU", "HCLPF", "Annual frequency", "Source"];
const FIGURES_ARE_NUMERIC = [false, true, true, true, true, true, false];

/** Show the plant as it now is, without any refit that the address has asked for. */
function showPlant(plant) {
  if (location.hash === plantAddress(plant.name)) reloadView();
  goTo(plantAddress(plant.name));
}

/** Say where a component's curve comes from, with a link to the job that fitted it. */
function sourceCell({ origin, source, lost }) {
  const label = ORIGIN_LABELS[origin];
  if (lost.length > 0) return make("span.failed", {}, `${label}, whose fit has been deleted`);
  return source.curve.job ? link(`#/jobs/${source.curve.job}`, label) : label;
}

/** Make the cells that `FIGURE_HEADERS` head, for one version of a component. */
function figureCells(component) {
  const { median, beta, beta_u: betaU, hclpf, annual_frequency: frequency } = component;
  return [
    formatQuantity({ name: component.im, unit: component.unit }),
    ...[median, beta, betaU, hclpf, frequency].map(formatNumber),
    sourceCell(component),
  ];
}

/** Make a form with a title, some fields and a reason. `onSubmit` also gets a place for a preview. */
export function changeForm(title, { properties = {}, start = {}, onSubmit }) {
  const { reason } = requestBody("/v1/components/{name}", "put").schema.properties;
  const place = make("div");
  const form = makeEditor({
    schema: { properties: { ...properties, reason }, required: Object.keys(properties) },
    start,
    firstFields: [...Object.keys(properties), "reason"],
    submitLabel: "Show what will change",
    onSubmit: (fields) => onSubmit(fields, place),
  });
  return [make("h2", {}, title), withPreview(form, place)];
}

/** Make the form that refits one component, perhaps starting from a curve. */
async function refitForm(plant, name, curve) {
  const path = componentPath(plant.name, name);
  const reply = await send(path);
  const before = await reply.json();
  const { properties } = requestBody("/v1/components/{name}", "put").schema;
  const { median, beta, beta_u, im, unit } = before;
  const figures =
    median && beta ? { median, beta, beta_u, im, unit: unit ?? undefined } : undefined;
  const listChanges = (after) => [
    { of: "component", name, action: "changed", differences: ["curve"], before, after },
  ];
  return changeForm(`Refit ${name}`, {
    properties: { curve: properties.curve },
    start: { curve: curve ?? figures },
    onSubmit: (body, place) =>
      previewChange(place, {
        plant,
        path,
        method: "PUT",
        body,
        conditions: { "If-Match": reply.headers.get("ETag") },
        listChanges,
        onSave: (save) => save().then(() => showPlant(plant)),
      }),
  });
}

/** Make the form that takes a component's refit away. */
function putBackForm(plant, { name }) {
  return changeForm(`Take away the refit of ${name}, and put back what the plant defines it by`, {
    onSubmit: ({ reason }, place) =>
      previewChange(place, {
        plant,
        path: componentPath(plant.name, name) + queryString({ reason }),
        method: "DELETE",
        onSave: (save) => save().then(() => showPlant(plant)),
      }),
  });
}

/** Make a form that changes the plant's definition. `change` gives the new spec from the old. */
async function definitionForm(plantName, title, properties, change) {
  const { plant, spec, conditions } = await fetchDefinition(plantName);
  return changeForm(title, {
    properties,
    onSubmit: (fields, place) =>
      previewChange(place, {
        plant,
        path: namedPath("plants", plant.name),
        method: "PUT",
        body: { ...change(spec), ...fields },
        conditions,
        onSave: (save) => save().then(() => showPlant(plant)),
      }),
  });
}

/** Make the form that retires a component, by giving its basic events a probability of 0. */
function retireForm(plant, { name, events }) {
  const never = Object.fromEntries(events.map((event) => [event, 0]));
  const title = `Retire ${name}, so that it is taken never to fail`;
  return definitionForm(plant.name, title, {}, (spec) => ({
    ...spec,
    events: { ...spec.events, ...never },
  }));
}

/** Make the form that brings a retired component back, with any refit that it had. */
function bringBackForm(plant, { name, events }) {
  return definitionForm(plant.name, `Bring ${name} back`, {}, (spec) => ({
    ...spec,
    events: Object.fromEntries(
      Object.entries({ ...spec.events, ...events }).filter(([, value]) => value !== null),
    ),
  }));
}

/** Make the form that gives the plant a revised equipment list. */
function revisedListForm(plant) {
  const { equipment } = findKind(PLANT_KIND).schema.properties;
  return definitionForm(plant.name, "Revise the equipment list", { equipment }, (spec) => spec);
}

/** Make the table and the chart that compare a component's versions. */
async function comparison(plant, { name }) {
  const view = await request(
    `page/component-versions${queryString({ plant: plant.name, component: name })}`,
  );
  const rows = view.items.map((version) => [
    version.current ? `${version.version}, in force` : version.version,
    ...figureCells(version),
    formatTime(version.created_at),
    [version.created_by, version.reason].filter(Boolean).join(": "),
  ]);
  const headers = ["Version", ...FIGURE_HEADERS, "When", "Who and why"];
  return [
    table({
      title: `The versions of ${name}`,
      headers,
      numeric: [false, ...FIGURES_ARE_NUMERIC],
      rows,
    }),
    view.charts.map((spec) => card(chart(spec))),
  ];
}

/**
 * Make the table of a plant's components, and the place below it where each is worked on.
 *
 * @param {boolean} settings.mayChange Whether to offer the buttons that change the plant.
 * @param {URLSearchParams} settings.params The address's, which may ask to `refit` with a `curve`.
 */
export function componentParts({ plant, components, retired, mayChange, params }) {
  const box = alertBox();
  const panel = make("div.stack.screen", { tabindex: -1 });

  /** Make a button that shows something in the panel. */
  function opener(label, makeParts, subject) {
    const opening = actionButton(label, box, async () => {
      fill(panel, await makeParts());
      panel.focus();
    });
    if (subject) opening.setAttribute("aria-label", `${label} ${subject}`);
    return opening;
  }

  /** Make the buttons of one component. */
  function buttons(component) {
    const { name } = component;
    return make(
      "div.line.minor",
      {},
      mayChange && opener("Refit", () => refitForm(plant, name), name),
      opener("Compare", () => comparison(plant, component), name),
      mayChange &&
        component.has_refit &&
        opener("Put back", () => putBackForm(plant, component), name),
      mayChange && opener("Retire", () => retireForm(plant, component), name),
    );
  }

  if (mayChange && params.has("refit")) {
    opener("Refit", () =>
      refitForm(plant, params.get("refit"), JSON.parse(params.get("curve"))),
    ).click();
  }
  const listed = table({
    title: "Components",
    headers: ["Component", ...FIGURE_HEADERS, make("span.screen", {}, "Actions")],
    numeric: [false, ...FIGURES_ARE_NUMERIC],
    rows: [
      ...components.map((each) => [each.name, ...figureCells(each), buttons(each)]),
      ...retired.map((each) => [
        each.name,
        ...FIGURE_HEADERS.map((header) => (header === "Source" ? "retired" : "")),
        make(
          "div.line.minor",
          {},
          mayChange && opener("Bring back", () => bringBackForm(plant, each), each.name),
        ),
      ]),
    ],
  });
  const revise =
    mayChange && row(opener("Revise the equipment list", () => revisedListForm(plant)));
  return [components.length + retired.length > 0 && listed, revise, box, panel];
}
