/** @file Saying in words what has changed in a plant, or is about to. */

import { make } from "../ui/elements.js";
import { formatNumber } from "../ui/format.js";
import { fieldLabel } from "../ui/words.js";

/** Where a component's curve comes from, by its `origin`. */
export const ORIGIN_LABELS = {
  row: "equipment list",
  events: "plant's definition",
  refit: "refit",
  library: "library",
};
const UPLOAD_FIELDS = ["tree", "equipment", "hazard"];
const DIFFERENCE_LABELS = {
  events: "its basic events",
  group: "its group",
  tags: "its other cells",
};

/** Write a component's capacity, as "0.9 g, βR 0.25, βU 0.35 (equipment list)". */
function describeCapacity({ median, im, unit, beta, beta_u: betaU, origin }) {
  const figures = [
    median != null && `${formatNumber(median)} ${unit ?? ""}`.trim(),
    beta != null && `βR ${formatNumber(beta)}, βU ${formatNumber(betaU ?? 0)}`,
  ];
  const onIm = im && im !== "IM" ? ` on ${im}` : "";
  return `${figures.filter(Boolean).join(", ") || "a curve"}${onIm} (${ORIGIN_LABELS[origin]})`;
}

/** Say what happened to a component, without its name. */
function describeComponentChange({ action, before, after, differences, replaces }) {
  if (action === "removed") return "is taken out";
  if (action === "retired") return "is retired, so that its capacity no longer counts";
  if (action !== "changed") {
    const arrival = action === "added" ? "is new" : "is brought back";
    const capacity = describeCapacity(after);
    const former = before ? describeCapacity(before) : capacity;
    const displaced = former === capacity ? "" : `, in place of ${former}`;
    return `${replaces ? `replaces ${replaces}` : arrival}, with ${capacity}${displaced}`;
  }
  const parts = differences.map((difference) =>
    difference === "curve"
      ? `from ${describeCapacity(before)} to ${describeCapacity(after)}`
      : `in ${DIFFERENCE_LABELS[difference]}`,
  );
  return `changes ${parts.join(", and ")}`;
}

/** Say what happened to the plant's own fields. */
function describePlantChange({ fields, replaces }) {
  if (replaces) return `The plant is renamed from ${replaces}`;
  if (fields.length === 0) return "Nothing changes in the plant";
  return `The plant's definition changes: ${fields.map(fieldLabel).join(", ")}`;
}

/** Write a change of an annual frequency. */
function describeRise(rise) {
  return rise === 0 ? "no effect" : `${rise > 0 ? "+" : ""}${formatNumber(rise)} a year`;
}

/** Write what one change did to each end state's annual frequency, as far as that is known. */
function describeEffect({ effect, effects = {} }) {
  const known = Object.entries(effects);
  if (known.length > 1) {
    return `: ${known.map(([name, rise]) => `${describeRise(rise)} on ${name}`).join(", ")}`;
  }
  return effect == null ? "" : `: ${describeRise(effect)}`;
}

/** Make a line for each value that a change has altered. An upload's checksum is for the workbook. */
function editLines({ of, edits = [] }) {
  return edits
    .filter(({ name }) => of !== "plant" || !UPLOAD_FIELDS.includes(name))
    .map(({ name, before, after }) =>
      make("div.soft", {}, `${name}: from ${before ?? "none"} to ${after ?? "none"}`),
    );
}

/** Make the line for one change of the plant itself, or of a component. */
function changeLine(change) {
  const text =
    change.of === "plant"
      ? describePlantChange(change)
      : [make("strong", {}, change.name), ` ${describeComponentChange(change)}`];
  return make("div", {}, text, describeEffect(change), editLines(change));
}

/** Make the lines for some changes. A component and the one that it replaces share a line. */
export function changeLines(changes) {
  const replaced = changes.filter(({ of }) => of === "component").map(({ replaces }) => replaces);
  return changes
    .filter(({ action, name }) => action !== "removed" || !replaced.includes(name))
    .map(changeLine);
}
