/** @file Saving files on the user's computer. */

import { send } from "./requests.js";

/** How long the browser is given to save a file before its memory is freed. */
const SAVING_MILLISECONDS = 60_000;

/** Have the browser save a `Blob` under a name. */
export function saveFile(blob, name) {
  const anchor = document.createElement("a");
  anchor.href = URL.createObjectURL(blob);
  anchor.download = name;
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), SAVING_MILLISECONDS);
}

/**
 * Save the file that the server gives at a path, and return the warnings that came with it.
 * A plain link could not carry the token.
 */
export async function download(path) {
  const reply = await send(path);
  const [, name] = /filename="(.*)"/.exec(reply.headers.get("Content-Disposition"));
  saveFile(await reply.blob(), name);
  return JSON.parse(reply.headers.get("Fragilis-Warnings") ?? "[]");
}
