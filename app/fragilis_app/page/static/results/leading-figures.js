/** @file The table of each curve's median, βR and HCLPF, which leads a result. */

import { make } from "../ui/elements.js";
import { formatCount, formatNumber, formatRange } from "../ui/format.js";
import { table } from "../ui/tables.js";
import { isWarning } from "../ui/warnings.js";

const MAX_CURVES = 12;

export const MEDIAN_MEANING = "the shaking at which the probability of failure is 50%";
export const HCLPF_MEANING =
  "up to this shaking, the probability of failure is under 5% with 95% confidence";
const TERMS = [
  ["Median", MEDIAN_MEANING],
  ["βR", "the randomness: how gradually that probability rises with the shaking"],
  ["HCLPF", HCLPF_MEANING],
];

/** Make the cell of one figure, with its unit, and under it any interval. */
function figureCell(value, unit, interval) {
  const text = value == null ? "not determined" : [formatNumber(value), unit && ` ${unit}`];
  return [make("strong", {}, text), interval && make("small.under", {}, formatRange(interval))];
}

/** Make the cell that names a curve, and says how many of the warnings are about that curve. */
function nameCell(curve, notices) {
  const warnings = notices.filter((notice) => isWarning(notice) && notice.curve === curve.name);
  const count = warnings.length;
  const flag = count > 0 && make("small.under.failed", {}, formatCount(count, "warning"));
  return [curve.label ?? curve.name, flag];
}

/**
 * Make the table of some curves' leading figures.
 *
 * @param {object[]} curves Each is shown under its `label` if it has one, and else its `name`.
 * @param {object} [im] The curves' intensity measure.
 * @param {object[]} notices The job's warnings. One about a curve is counted in that curve's row.
 */
export function leadingFigures(curves, im, notices) {
  const rows = curves
    .slice(0, MAX_CURVES)
    .map((curve) => [
      nameCell(curve, notices),
      figureCell(curve.median?.value, im?.unit, curve.median ?? curve.median_bounds),
      figureCell(curve.beta?.value, null, curve.beta),
      figureCell(curve.hclpf, im?.unit),
    ]);
  const headers = ["Curve", ...TERMS.map(([term]) => term)];
  const note =
    curves.length > MAX_CURVES && `These are the first ${MAX_CURVES} of ${curves.length} curves.`;
  return make(
    "div.leading",
    {},
    table({ headers, numeric: [false, true, true, true], rows, note }),
  );
}

/** Make the list that says what each of the leading figures means. */
export function leadingFiguresKey() {
  const items = TERMS.map(([term, meaning]) => [make("dt", {}, term), make("dd", {}, meaning)]);
  return make("dl.meanings", {}, items);
}
