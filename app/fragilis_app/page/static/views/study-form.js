/** @file The view with the form that defines a study, or changes one. */

import { makeEditor } from "../forms/editor.js";
import { withoutNulls } from "../server/jobs.js";
import { findKind } from "../server/kinds.js";
import { namedPath, request, send } from "../server/requests.js";
import { noticesOfLastChange } from "../studies/last-change.js";
import { heading } from "../ui/elements.js";
import { goTo, studyAddress } from "../ui/navigation.js";

const FIRST_FIELDS = ["name", "pool", "im", "demand", "thresholds", "collapse_curve", "hazard"];

/** Copy a study's fields or their schemas, without those that only a single job has use for. */
function withoutJobFields({ kind: _kind, reserve: _reserve, ...others }) {
  return others;
}

/** Fetch a stored study's fields, with the condition that nobody changes them meanwhile. */
async function storedStudy(name) {
  const reply = await send(namedPath("studies", name));
  const { spec } = await reply.json();
  return { start: spec, conditions: { "If-Match": reply.headers.get("ETag") } };
}

/** Make the form of the address's `study`, or else of a new one that starts from its `spec`. */
export async function studyFormView({ params }) {
  const name = params.get("study") ?? undefined;
  const { start, conditions } = name
    ? await storedStudy(name)
    : { start: JSON.parse(params.get("spec") ?? "{}"), conditions: { "If-None-Match": "*" } };

  /** Store the study, and go to it. */
  async function save({ name: typedName, ...body }) {
    const savedName = name ?? typedName;
    const path = namedPath("studies", savedName);
    const saved = await request(path, { method: "PUT", body, conditions });
    if (!name) noticesOfLastChange.set(savedName, { warnings: saved.warnings });
    goTo(studyAddress(savedName));
  }

  const properties = withoutJobFields(findKind("study").schema.properties);
  const explanation = name
    ? "The study keeps its runs, and its curves are fitted to them again."
    : "A study chooses which records to run, keeps the results that you and your colleagues " +
      "bring back, and fits the curves to them.";
  return [
    heading(name ? `Change ${name}` : "A new study", explanation),
    makeEditor({
      schema: {
        properties: { ...properties, name: { type: "string" } },
        required: ["name", "pool", "im"],
      },
      start: withoutNulls(withoutJobFields(start)),
      fixedFields: name ? { name } : {},
      firstFields: FIRST_FIELDS,
      tableField: "runs",
      isTableOptional: true,
      editsStored: Boolean(name),
      emptiesOnceSent: true,
      submitLabel: "Save the study",
      onSubmit: save,
    }),
  ];
}
