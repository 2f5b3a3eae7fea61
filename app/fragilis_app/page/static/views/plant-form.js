/** @file The view with the form that defines a plant, or changes one. */

import { makeEditor } from "../forms/editor.js";
import { findKind, PLANT_KIND } from "../server/kinds.js";
import { fetchPlantSpec } from "../server/plants.js";
import { namedPath, request } from "../server/requests.js";
import { heading } from "../ui/elements.js";
import { goTo, plantAddress } from "../ui/navigation.js";

/** Copy an object without its field `kind`, which a job has and a plant does not. */
function withoutKind({ kind: _, ...others }) {
  return others;
}

/** Store a plant, and go to its dashboard. */
async function savePlant(spec) {
  await request(namedPath("plants", spec.name), { method: "PUT", body: spec });
  goTo(plantAddress(spec.name));
}

/** Make the form of the address's `plant`, or else of a new plant with the address's fields. */
export async function plantFormView({ params }) {
  const name = params.get("plant") ?? undefined;
  const start = name ? await fetchPlantSpec(name) : Object.fromEntries(params);
  const properties = withoutKind(findKind(PLANT_KIND).schema.properties);
  const explanation =
    "Give the plant's fault or event tree, what each basic event stands for, and the site's " +
    "hazard. Its risk is then recalculated whenever one of its components changes.";
  return [
    heading(name ? `Change ${name}` : "A new plant", explanation),
    makeEditor({
      schema: {
        properties: { ...properties, name: { type: "string" } },
        required: ["name", "tree"],
      },
      start: { ...withoutKind(start), name },
      firstFields: ["name", "tree", "equipment", "hazard", "events", "end_states", "groups"],
      submitLabel: "Save the plant",
      onSubmit: savePlant,
    }),
  ];
}
