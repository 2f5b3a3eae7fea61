/**
 * @file The line that says whether a plant's figures are up to date.
 *
 * A control room's screen stays open, so the line follows the plant, and says when it cannot.
 */

import { namedPath, pause, queryString, request } from "../server/requests.js";
import { alertBox } from "../ui/alerts.js";
import { fill, make } from "../ui/elements.js";
import { formatTime } from "../ui/format.js";
import { reloadView } from "../ui/navigation.js";

const POLL_SECONDS = 10;
const NOT_FOUND = 404;

/** Say how current a plant's figures are. */
function describeStatus(plant) {
  const hasFigures = Boolean(plant.quantified_at);
  if (plant.error) {
    const consequence = hasFigures ? ", so these figures are out of date" : "";
    return alertBox(`The latest calculation failed${consequence}: ${plant.error}`);
  }
  if (plant.stale) {
    const text = hasFigures
      ? "The plant has changed and is being recalculated. These figures are from before the change."
      : "The plant is being calculated.";
    return make("p.warnings", { role: "status" }, text);
  }
  const text = `Up to date. Version ${plant.version}, calculated ${formatTime(plant.quantified_at)}.`;
  return make("p.soft", { role: "status" }, text);
}

/** Say why the plant cannot be followed just now. */
function describeLostContact(error) {
  if (error.status === NOT_FOUND) {
    return alertBox(
      "This plant has been deleted or renamed, so these figures are no longer kept up to date.",
    );
  }
  const cause = error.isProviderAway
    ? "The sign-in provider is away"
    : "The server does not answer";
  return alertBox(`${cause}, so these figures may be out of date.`);
}

/** Keep a plant's status current until the user leaves, and reload the view for new figures. */
async function followPlant(shownPlant, place, isCurrent) {
  const path = namedPath("plants", shownPlant.name);
  let isRecalculating = shownPlant.stale && !shownPlant.error;
  while (isCurrent()) {
    // During a recalculation the server does the waiting, and answers as soon as that has ended.
    if (!isRecalculating) await pause(POLL_SECONDS);
    if (!isCurrent()) return;
    try {
      const plant = await request(path + queryString({ wait: isRecalculating ? POLL_SECONDS : 0 }));
      if (plant.quantified_at !== shownPlant.quantified_at) {
        if (isCurrent()) reloadView();
        return;
      }
      fill(place, describeStatus(plant));
      isRecalculating = plant.stale && !plant.error;
    } catch (error) {
      fill(place, describeLostContact(error));
      isRecalculating = false;
    }
  }
}

/** Make a plant's line of status, which follows the plant while `isCurrent` gives true. */
export function statusLine(plant, isCurrent) {
  const place = make("div", {}, describeStatus(plant));
  followPlant(plant, place, isCurrent);
  return place;
}
