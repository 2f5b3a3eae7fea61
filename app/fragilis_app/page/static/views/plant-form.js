/** @file The view with the form that defines a plant, or changes one. */

import { makeEditor } from "../forms/editor.js";
import { listTreeNames } from "../forms/pickers.js";
import { previewChange, withPreview } from "../plants/preview.js";
import { findKind, PLANT_KIND } from "../server/kinds.js";
import { requestBody } from "../server/openapi.js";
import { fetchDefinition } from "../server/plants.js";
import { namedPath, request } from "../server/requests.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { fill, heading, link, make, row } from "../ui/elements.js";
import { goTo, plantAddress } from "../ui/navigation.js";

const FIRST_FIELDS = ["name", "tree", "equipment", "hazard", "events", "end_states", "groups"];

/** Copy a plant's fields or their schemas, without those that only a job has use for. */
function withoutJobFields({ kind: _kind, refits: _refits, ...others }) {
  return others;
}

/** Show what saving these fields would do to a stored plant, which may also get another name. */
async function previewVersion(place, { plant, spec, conditions }, { name, ...fields }) {
  const path = namedPath("plants", plant.name);
  const renaming = { method: "PATCH", body: { name, reason: fields.reason } };
  const renamed =
    name === plant.name ? [] : (await request(`${path}?dry_run=true`, renaming)).changes;
  const isSomething = (change) =>
    change.of !== "plant" || change.fields.length > 0 || renamed.length === 0;
  await previewChange(place, {
    plant,
    path,
    method: "PUT",
    body: { ...fields, name: spec.name },
    conditions,
    listChanges: ({ changes }) => [...renamed, ...changes.filter(isSomething)],
    async onSave(save, { changes }) {
      const isOnlyRenamed = !changes.some(isSomething);
      if (!isOnlyRenamed) await save();
      if (renamed.length > 0)
        await request(path, isOnlyRenamed ? { ...renaming, conditions } : renaming);
      goTo(plantAddress(name));
    },
  });
}

/** Ask what to do with a new plant whose name is in use. */
function askAboutName(place, fields) {
  const box = alertBox();
  const replaceButton = actionButton("Make this its next version", box, async () => {
    await previewVersion(place, await fetchDefinition(fields.name), fields);
  });
  const text = `There is already a plant ${fields.name}, so nothing was saved. Choose another name above, or:`;
  const choices = row(replaceButton, link(plantAddress(fields.name), "Open that plant"));
  fill(place, make("div.question", { role: "alert" }, text, choices, box));
  place.scrollIntoView({ block: "nearest" });
}

/** Tell whether a plant has an event tree, and does not say which of its sequences are failures. */
async function lacksEndStates(fields) {
  if (fields.end_states || fields.top) return false;
  const sequences = await listTreeNames(fields, "sequences").catch(() => []); // saving says why
  return sequences.length > 0;
}

/** Store a new plant, unless it would count the sequences that end safely. Return whether it was. */
async function checkThenSave(place, fields) {
  if (!(await lacksEndStates(fields))) return saveNewPlant(place, fields);
  const box = alertBox();
  const saveButton = actionButton("Count every sequence", box, () => saveNewPlant(place, fields));
  const text =
    "The event tree's sequences would all count as failures, even those that end safely, so " +
    "nothing was saved. List the sequences of each failure under “End states”, or:";
  fill(place, make("div.question", { role: "alert" }, text, row(saveButton), box));
  place.scrollIntoView({ block: "nearest" });
  return false;
}

/** Store a new plant, and go to its dashboard. Return whether it was stored. */
async function saveNewPlant(place, fields) {
  const { name, ...body } = fields;
  try {
    await request(namedPath("plants", name), {
      method: "PUT",
      body,
      conditions: { "If-None-Match": "*" },
    });
  } catch (error) {
    if (error.problem?.code !== "name_in_use") throw error;
    askAboutName(place, fields);
    return false;
  }
  goTo(plantAddress(name));
  return true;
}

/** Make the form of the address's `plant`, or else of a new plant with the address's fields. */
export async function plantFormView({ params }) {
  const name = params.get("plant") ?? undefined;
  const stored = name && (await fetchDefinition(name));
  const start = stored ? stored.spec : Object.fromEntries(params);
  const properties = withoutJobFields(findKind(PLANT_KIND).schema.properties);
  const { reason } = requestBody("/v1/plants/{name}", "put").schema.properties;
  const explanation =
    "Give the plant's fault or event tree, its equipment list, and the site's hazard. Each row " +
    "of the list becomes a component of this plant, which can then be refitted.";
  const place = make("div");
  const form = makeEditor({
    schema: {
      properties: { ...properties, name: { type: "string" }, reason },
      required: ["name", "tree"],
    },
    start: { ...withoutJobFields(start), name },
    firstFields: stored ? [...FIRST_FIELDS, "reason"] : FIRST_FIELDS,
    tableField: "equipment",
    editsStored: Boolean(stored),
    emptiesOnceSent: !stored,
    submitLabel: stored ? "Show what will change" : "Save the plant",
    onSubmit: (fields) =>
      stored ? previewVersion(place, stored, fields) : checkThenSave(place, fields),
  });
  return [heading(name ? `Change ${name}` : "A new plant", explanation), withPreview(form, place)];
}
