/** @file Submitting jobs, and reading what the server says of them. */

import { request } from "./requests.js";

/** Submit a job, and go to its view. */
export async function submitJob(spec) {
  const job = await request("v1/jobs", { body: spec });
  location.hash = `#/jobs/${job.id}`;
}

/** Tell whether a job has yet to end. */
export function isActive(job) {
  return job.status === "queued" || job.status === "running";
}

/** Copy a stored spec without its null fields, as a user would have written it. */
export function withoutNulls(spec) {
  return JSON.parse(JSON.stringify(spec, (_, value) => value ?? undefined));
}
