/** @file The addresses of views, and going to them. */

import { queryString } from "../server/requests.js";

/** Go to the view with this address, such as "#/jobs". */
export function goTo(address) {
  location.hash = address;
}

/** Build the current view again, from what the server has now. */
export function reloadView() {
  dispatchEvent(new HashChangeEvent("hashchange"));
}

/** Return the address of a job's form, filled in with this spec. */
export function formAddress(spec) {
  // On the page a study always has a name, under which its runs are kept from round to round.
  if (spec.kind === "study") return studyFormAddress({ spec });
  return `#/run/${spec.kind}${queryString({ spec: JSON.stringify(spec) })}`;
}

/** Return the address of a study. */
export function studyAddress(name) {
  return `#/study${queryString({ study: name })}`;
}

/** Return the address of the form of a stored `study`, or of a new one that starts from a `spec`. */
export function studyFormAddress({ study, spec } = {}) {
  return `#/plan${queryString({ study, spec: spec && JSON.stringify(spec) })}`;
}

/** Return the address of a plant's dashboard, perhaps with `as_of` or other parameters. */
export function plantAddress(name, params = {}) {
  return `#/plant${queryString({ plant: name, ...params })}`;
}

/** Return the address of the form that defines a plant: a stored `plant`, or a new one's fields. */
export function plantFormAddress(fields = {}) {
  return `#/define${queryString(fields)}`;
}
