/** @file A plant's figures on its dashboard: the leading ones, the importances and the history. */

import { HCLPF_MEANING, MEDIAN_MEANING } from "../results/leading-figures.js";
import { make } from "../ui/elements.js";
import {
  formatEstimate,
  formatNumber,
  formatPercent,
  formatRange,
  formatTime,
} from "../ui/format.js";
import { bar, table } from "../ui/tables.js";
import { toWords } from "../ui/words.js";

const MAX_CHANGES_LISTED = 4;

/** Make the tile of one large figure. */
function tile(label, figure, note) {
  const parts = [make("span.soft", {}, label), make("strong", {}, figure), make("small", {}, note)];
  return make("div.card.tile", {}, parts);
}

/** Make the tile of an estimate and its interval, or nothing if there is no estimate. */
function estimateTile(label, estimate, confidence) {
  if (!estimate) return null;
  const interval = `${100 * confidence}% interval: ${formatRange(estimate)}`;
  return tile(label, formatNumber(estimate.value), interval);
}

/** Make the tile of a level of shaking, or nothing if there is no level. */
function levelTile(label, level, unit, meaning) {
  return level == null ? null : tile(label, `${formatNumber(level)} ${unit ?? ""}`, meaning);
}

/** Make the tiles of those leading figures that a plant has. */
export function leadingTiles(plant) {
  const { top, years, confidence, unit } = plant;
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
export function importanceTable(plant) {
  const rows = plant.drivers.map(({ name, label, fussell_vesely: importance }) => {
    const text = importance == null ? "-" : formatPercent(importance);
    return [label ?? name, bar(Math.max(importance ?? 0, 0), text)];
  });
  const headers = [
    "Component or event",
    "Share of the risk that goes if it never fails (Fussell-Vesely)",
  ];
  return table({ title: "What drives the risk", headers, rows });
}

/** Write what one change did to the annual frequency, or nothing if that is not known. */
function describeEffect(effect) {
  if (effect == null) return "";
  if (effect === 0) return ": no change";
  return `: ${effect > 0 ? "+" : ""}${formatNumber(effect)} a year`;
}

/** Make the line for one change of the plant itself, or of a component. */
function changeLine(change) {
  const subject =
    change.of === "plant"
      ? `The plant's ${change.fields.map(toWords).join(", ") || "version"}`
      : `${change.name}, version ${change.to_version}`;
  return make("div", {}, subject, describeEffect(change.effect));
}

/** Make the row for one calculation of a plant. */
function historyRow(entry) {
  const { annual_frequency: frequency, ratio, changes } = entry;
  const unlistedCount = changes.length - MAX_CHANGES_LISTED;
  return [
    make("time", {}, formatTime(entry.created_at)),
    frequency ? formatEstimate(frequency) : (entry.error ?? entry.status),
    ratio == null ? "" : `× ${formatNumber(ratio)}`,
    [
      changes.slice(0, MAX_CHANGES_LISTED).map(changeLine),
      unlistedCount > 0 && `and ${unlistedCount} more`,
    ],
  ];
}

/** Make the table of a plant's latest calculations, each with the changes that led to it. */
export function historyTable(entries) {
  return table({
    title: "History",
    headers: ["When", "Annual frequency", "Ratio to before", "What had changed"],
    numeric: [false, true, true],
    rows: entries.map(historyRow),
  });
}
