/** @file The requests about plants and components that several views make. */

import { withoutNulls } from "./jobs.js";
import { namedPath, request } from "./requests.js";

/** Fetch the fields by which a plant is now defined. */
export async function fetchPlantSpec(name) {
  const versions = await request(`${namedPath("plants", name)}/versions`);
  return withoutNulls(versions.items.find((version) => version.current).spec);
}

/** Put each row of an equipment list in force as a component. `fields` has the list's id. */
export function putEquipmentInForce(fields) {
  return request("v1/components", { body: fields });
}
