/** @file A plant's figures on its dashboard: the leading ones, and the importances. */

import { HCLPF_MEANING, MEDIAN_MEANING } from "../results/leading-figures.js";
import { runVariant } from "../server/plants.js";
import { mayWrite } from "../server/session.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { fill, link, make, row } from "../ui/elements.js";
import { formatNumber, formatPercent, formatRange } from "../ui/format.js";
import { bar, table } from "../ui/tables.js";

const MAX_DRIVERS = 10;

/** Make the tile of one large figure. */
function tile(label, figure, note) {
  const parts = [make("span.soft", {}, label), make("strong", {}, figure), make("small", {}, note)];
  return make("div.card.tile", {}, parts);
}

/** Make the tile of an estimate and its interval, or nothing if there is no estimate. */
function estimateTile(label, estimate, confidence) {
  if (!estimate) return null;
  const interval = `${100 * confidence}% interval: ${formatRange(estimate)}`;
  // A line would otherwise break at the minus sign of an exponent.
  const words = interval.split(" ").map((word) => [make("span.unbroken", {}, word), " "]);
  return tile(label, formatNumber(estimate.value), words);
}

/** Make the tile of a level of shaking, or nothing if there is no level. */
function levelTile(label, level, unit, meaning) {
  return level == null ? null : tile(label, `${formatNumber(level)} ${unit ?? ""}`, meaning);
}

/** Make the tiles of one of several end states: its annual frequency or probability, and HCLPF. */
function endStateTiles({ name, annual_frequency: frequency, probability, hclpf }, plant) {
  const label = frequency ? `Annual frequency of ${name}` : `Probability of ${name}`;
  return [
    estimateTile(label, frequency ?? probability, plant.confidence),
    levelTile(`HCLPF of ${name}`, hclpf, plant.unit, HCLPF_MEANING),
  ];
}

/** Make the tiles of those leading figures that a plant has, for each of its end states. */
export function leadingTiles(plant) {
  const { top, years, confidence, unit, end_states: endStates } = plant;
  if (endStates.length > 1) {
    return make(
      "div.grid.tiles",
      {},
      endStates.map((each) => endStateTiles(each, plant)),
    );
  }
  const probabilityLabel = years ? `Probability in ${years} years` : `Probability of ${top}`;
  return make(
    "div.grid.tiles",
    {},
    estimateTile(`Annual frequency of ${top}`, plant.annual_frequency, confidence),
    estimateTile(probabilityLabel, plant.probability, confidence),
    levelTile("HCLPF", plant.hclpf, unit, HCLPF_MEANING),
    levelTile("Median", plant.median, unit, MEDIAN_MEANING),
  );
}

/** Make the table of the components and events that contribute most to a plant's risk. */
function importanceTable(plant) {
  const rows = plant.drivers.map(({ name, label, fussell_vesely: importance }) => {
    const text = importance == null ? "-" : formatPercent(importance);
    return [label ?? name, bar(Math.max(importance ?? 0, 0), text)];
  });
  const headers = [
    "Component or event",
    "Share of the risk that goes if it never fails (Fussell-Vesely)",
  ];
  return table({
    title:
      plant.end_states.length > 1 ? `What drives the risk of ${plant.top}` : "What drives the risk",
    headers,
    rows,
  });
}

/** Make the table of what drives the top event, and the buttons that find it for other end states. */
export function importanceParts(plant) {
  const box = alertBox();
  const others = plant.end_states.filter(({ name }) => name !== plant.top);
  const places = (mayWrite() ? others : []).map(({ name: top }) => {
    const place = make("div.stack");
    const asking = actionButton(`What drives ${top}?`, box, async () => {
      const { job, result } = await runVariant(plant, `what drives ${top}`, () => ({ top }));
      const drivers = result.importances.slice(0, MAX_DRIVERS);
      const whole = link(`#/jobs/${job.id}`, `All importances and cut sets of ${top}`);
      fill(place, importanceTable({ ...plant, top, drivers }), whole);
    });
    fill(place, row(asking));
    return place;
  });
  return make("div.stack", {}, importanceTable(plant), places, box);
}
