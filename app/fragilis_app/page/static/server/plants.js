/** @file The requests about plants and components that several views make. */

import { isActive, withoutNulls } from "./jobs.js";
import { namedPath, request, send } from "./requests.js";

/** Fetch the fields by which a plant is now defined, with the condition that they still are. */
export async function fetchDefinition(name) {
  const reply = await send(namedPath("plants", name));
  const plant = await reply.json();
  const versions = await request(`${namedPath("plants", name)}/versions`);
  const { spec } = versions.items.find(({ version }) => version === plant.version);
  return { plant, spec: withoutNulls(spec), conditions: { "If-Match": reply.headers.get("ETag") } };
}

/** Return the path of one of a plant's own components. */
export function componentPath(plantName, name) {
  return `${namedPath("plants", plantName)}/components/${encodeURIComponent(name)}`;
}

/** Wait for a job that was just submitted, and return its result. Throw if it gives none. */
export async function resultOf(submitted) {
  let job = submitted;
  while (isActive(job)) job = await request(`v1/jobs/${job.id}?wait=5`);
  if (job.status !== "succeeded") throw new Error(job.error ?? "The job was cancelled.");
  return request(`v1/jobs/${job.id}/result`);
}

/** Run the job behind a plant's figures again, with the fields that `change` gives from its spec. */
export async function runVariant(plant, purpose, change) {
  const spec = withoutNulls((await request(`v1/jobs/${plant.job}`)).spec);
  const body = { ...spec, ...change(spec), name: `${plant.name}: ${purpose}`, what_if: null };
  const job = await request("v1/jobs?wait=1", { body });
  return { job, result: await resultOf(job) };
}

/** The warnings of the last publication that plants have not taken it, until they are shown. */
let unshownWarnings = [];

/** Keep what some newly published components say of plants that have not taken them. */
function keepWarnings(components) {
  const warnings = components.flatMap((component) => component.warnings);
  unshownWarnings = warnings.filter(({ code }) => code === "plants_not_changed");
}

/** Return the warnings that plants have not taken the last publication, and forget them. */
export function takeWarningsOfPublication() {
  return unshownWarnings.splice(0);
}

/** Put a new version of one component in force in the library. */
export async function publishToLibrary(name, body) {
  keepWarnings([await request(namedPath("components", name), { method: "PUT", body })]);
}

/** Put each row of an equipment list in force in the library. `fields` has the list's id. */
export async function putEquipmentInForce(fields) {
  keepWarnings((await request("v1/components", { body: fields })).items);
}
