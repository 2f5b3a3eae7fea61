/** @file Deleting something, once the user has seen what else that affects. */

import { queryString, request } from "../server/requests.js";
import { datasetName } from "./format.js";

const MAX_LISTED = 10;

/** Fetch what the lists call a job or a dataset that was given no name. */
async function defaultName(type, id) {
  const thing = await request(`v1/${type}s/${id}`);
  return thing.title ?? datasetName(thing);
}

/** List some stored things, one to a line. */
async function describeThings(things) {
  const lines = await Promise.all(
    things.slice(0, MAX_LISTED).map(async ({ type, id, name }) => {
      return `• The ${type} “${name ?? (await defaultName(type, id))}”`;
    }),
  );
  if (things.length > MAX_LISTED) lines.push(`• ${things.length - MAX_LISTED} more`);
  return lines.join("\n");
}

/**
 * Ask whether to delete a job or a dataset, and do so. Return whether it was deleted.
 *
 * @param {string} type Either "job" or "dataset". A dataset's jobs go with it.
 */
export async function deleteIfConfirmed(type, id) {
  const options = type === "dataset" ? { with_jobs: true } : {};
  const remove = (more) =>
    request(`v1/${type}s/${id}${queryString({ ...options, ...more })}`, { method: "DELETE" });
  const { affected, jobs, datasets } = await remove({ dry_run: true });
  const others = affected.filter((thing) => thing.id !== id || thing.type !== type);
  const goesToo = (thing) => ({ job: jobs, dataset: datasets })[thing.type]?.includes(thing.id);
  const deleted = others.filter(goesToo);
  const losing = others.filter((thing) => !goesToo(thing));
  const paragraphs = [
    type === "job" ? "Delete this job and its result?" : "Delete this dataset?",
    deleted.length > 0 && `These are deleted with it:\n${await describeThings(deleted)}`,
    losing.length > 0 &&
      `These keep their figures, but lose what they rest on:\n${await describeThings(losing)}`,
  ];
  if (!confirm(paragraphs.filter(Boolean).join("\n\n"))) return false;
  // No job that was made since the dry run may go with it unseen.
  await request("v1/delete", { body: { jobs, datasets } });
  return true;
}
