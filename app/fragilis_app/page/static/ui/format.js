/** @file Writing numbers, times and names for people. */

const MIN_WITHOUT_EXPONENT = 0.001;

/** Write a number to three significant digits, or a dash if there is none. */
export function formatNumber(value) {
  if (value == null) return "-";
  if (value !== 0 && Math.abs(value) < MIN_WITHOUT_EXPONENT) {
    // The server's tables, which stand beside these numbers, give an exponent two digits.
    return value.toExponential(2).replace(/e-(\d)$/, "e-0$1");
  }
  return String(Number(value.toPrecision(3)));
}

/** Write a probability to three decimals, without rounding it to impossible or to certain. */
export function formatProbability(probability) {
  if (probability > 0 && probability < 0.001) return "<0.001";
  if (probability < 1 && probability > 0.999) return ">0.999";
  return probability.toFixed(3);
}

/** Write a fraction as a whole percentage. */
export function formatPercent(fraction) {
  return `${Math.round(100 * fraction)}%`;
}

/** Write the ends of an interval, as "1.2 to 3.4". An end that is missing is open. */
export function formatRange({ lower, upper }) {
  if (lower == null) return upper == null ? "no interval" : `under ${formatNumber(upper)}`;
  if (upper == null) return `over ${formatNumber(lower)}`;
  return `${formatNumber(lower)} to ${formatNumber(upper)}`;
}

/** Write a value with its interval, as "2 [1.2, 3.4]". */
export function formatEstimate({ value, lower, upper }) {
  if (value == null) return "-";
  if (lower == null && upper == null) return formatNumber(value);
  return `${formatNumber(value)} [${formatNumber(lower)}, ${formatNumber(upper)}]`;
}

/** Write a count with its noun, as "1 warning" or "2 warnings". */
export function formatCount(count, noun) {
  return count === 1 ? `1 ${noun}` : `${count} ${noun}s`;
}

/** Write the name of a column or an intensity measure with its unit, as "PGA (g)". */
export function formatQuantity({ name, unit }) {
  return unit ? `${name} (${unit})` : name;
}

/** Write a date and a time in the user's own locale. */
export function formatTime(time) {
  return new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
}

/** Write each tag as KEY:VALUE. */
export function formatTags(tags, separator = ", ") {
  const written = Object.entries(tags).map(([key, value]) => `${key}:${value}`);
  return written.join(separator);
}

/** Return a dataset's name, or else one made from its columns and the end of its id. */
export function datasetName({ name, type, columns, id }) {
  if (name != null) return name;
  if (type !== "table") return `Unnamed ${type.replace("_", " ")}, …${id.slice(-6)}`;
  const names = columns.map((column) => column.name);
  // A table's demand is most often its last column.
  const shown = names.length > 4 ? [...names.slice(0, 2), "…", names.at(-1)] : names;
  return `Table of ${shown.join(", ")} (…${id.slice(-6)})`;
}
