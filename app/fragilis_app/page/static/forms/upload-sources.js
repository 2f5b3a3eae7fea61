/** @file What an upload reads: files from the user's computer, or those of a stored dataset. */

import { queryString, request } from "../server/requests.js";

/** Files that the user has chosen, each with its path from the folder that was chosen. */
export class ChosenFiles {
  #files;

  /** Take pairs of a path and a file. */
  constructor(files) {
    this.#files = files;
    this.name = files.length > 1 ? `${files.length} files` : files[0][0];
    this.size = files.reduce((sum, [, file]) => sum + file.size, 0);
  }

  /** Store the files as a dataset, and return it. */
  store(options) {
    return request(`v1/datasets${queryString(options)}`, { body: this.#form() });
  }

  /** Return the rows that these options would give. */
  preview(options) {
    return request(`page/reading${queryString(options)}`, { body: this.#form() });
  }

  /** Store the jobs and datasets of the file, which is a bundle, and return its own job. */
  importBundle() {
    return request("v1/bundles", { body: this.#form() });
  }

  /** Put the files into the body of a request. */
  #form() {
    const body = new FormData();
    for (const [path, file] of this.#files) body.append("file", file, path);
    return body;
  }
}

/** The files that the server has kept of an earlier upload. */
export class StoredFiles {
  name = "the files again";
  #id;

  /** Take the dataset of that upload. */
  constructor(dataset) {
    this.#id = dataset.id;
    this.size = dataset.size;
  }

  /** Read the files as a new dataset, which keeps the name and the tags, and return it. */
  store(options) {
    return request(`v1/datasets/${this.#id}/reread${queryString(options)}`, { method: "POST" });
  }

  /** Return the rows that these options would give. */
  preview(options) {
    const query = queryString({ ...options, dataset: this.#id });
    return request(`page/reading${query}`, { method: "POST" });
  }
}

/** List the path and the file of each file that was chosen in a dialogue. */
export function filesOfInput(files) {
  return [...files].map((file) => [file.webkitRelativePath || file.name, file]);
}

/** List the path and the file of each file in a dropped entry, which may be a folder. */
async function filesOfEntry(entry) {
  if (entry.isFile) {
    const file = await new Promise((resolve, reject) => entry.file(resolve, reject));
    return [[entry.fullPath.replace(/^\//, ""), file]];
  }
  const reader = entry.createReader();
  const files = [];
  for (;;) {
    // A browser gives a folder's entries in batches, and an empty one at the end.
    const batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (batch.length === 0) return files;
    files.push(...(await Promise.all(batch.map(filesOfEntry))).flat());
  }
}

/** List the path and the file of each file that was dropped, alone or in a folder. */
export async function filesOfDrop(transfer) {
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry());
  if (!entries.some((entry) => entry?.isDirectory)) return filesOfInput(transfer.files);
  const files = await Promise.all(entries.filter(Boolean).map(filesOfEntry));
  return files.flat().sort(([a], [b]) => (a < b ? -1 : 1));
}
