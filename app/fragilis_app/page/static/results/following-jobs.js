/** @file The links from a whole job to the forms that take it further. */

import { withoutNulls } from "../server/jobs.js";
import { findKind } from "../server/kinds.js";
import { linkButton } from "../ui/elements.js";
import { formAddress } from "../ui/navigation.js";

const FIT_LABEL = "Do the records fit the site?";

/** Make the links from a selection of records to a study of them, and to their check. */
function selectionLinks(job) {
  const records = { pool: job.spec.pool, candidates: job.id };
  return [
    linkButton(formAddress({ kind: "study", ...records, im: job.spec.im }), "Plan a study of them"),
    linkButton(formAddress({ kind: "hazard_consistency", ...records }), FIT_LABEL),
  ];
}

/** Make the link from a study's fields to the check of its records against the site's hazard. */
function consistencyLink(studySpec) {
  const { pool, hazard, candidates, scales, record, scale } = withoutNulls(studySpec);
  const spec = { kind: "hazard_consistency", pool, hazard, candidates, scales, record, scale };
  return linkButton(formAddress(spec), FIT_LABEL);
}

/** Make the links from a surrogate to the kinds that run it many times. */
function surrogateLinks(job) {
  const variables = job.spec.inputs.map((name) => ({ name, distribution: "lognormal" }));
  const fields = { model: { surrogate: job.id }, variables };
  return [
    linkButton(formAddress({ kind: "reliability", ...fields }), "Probability of failure"),
    linkButton(formAddress({ kind: "sensitivity", ...fields }), "Which inputs matter most?"),
  ];
}

/** Make the links that a job's kind has, of which there may be none. */
export function followingLinks(job) {
  if (job.kind === "record_selection") return selectionLinks(job);
  if (job.kind === "surrogate") return surrogateLinks(job);
  if (job.kind === "study") return [consistencyLink(job.spec)];
  const comparable = findKind("comparison").schema.properties.before["x-kinds"];
  if (!comparable.includes(job.kind) || !job.spec.hazard) return [];
  const comparison = { kind: "comparison", before: job.id };
  return [linkButton(formAddress(comparison), "Compare with another design")];
}
