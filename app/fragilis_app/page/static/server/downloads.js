/** @file Saving files on the user's computer. */

import { send } from "./requests.js";

/** How long the browser is given to save a file before its memory is freed. */
const SAVING_MILLISECONDS = 60_000;
const MAX_TITLE_LENGTH = 100;

/** Have the browser save a `Blob` under a name. */
export function saveFile(blob, name) {
  const anchor = document.createElement("a");
  anchor.href = URL.createObjectURL(blob);
  anchor.download = name;
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), SAVING_MILLISECONDS);
}

/** Read the name of the file from a `Content-Disposition` header (RFC 6266). */
function fileNameIn(disposition) {
  const inFull = /filename\*=UTF-8''(.*)/.exec(disposition);
  return inFull ? decodeURIComponent(inFull[1]) : /filename="(.*?)"/.exec(disposition)[1];
}

/**
 * Save the file that the server gives at a path, and return the warnings that came with it.
 * A plain link could not carry the token.
 *
 * @param {string} [title] The file's name, where the server would give it an id.
 * @param {string} [part] The chart or the table that it holds, which is added to its name.
 */
export async function download(path, title, part) {
  const reply = await send(path);
  const fileName = fileNameIn(reply.headers.get("Content-Disposition"));
  const [, ownStem, ending] = /^(.*?)((?:\.[a-z]+){0,2})$/s.exec(fileName);
  const name = title?.slice(0, MAX_TITLE_LENGTH).replace(/\.zip$/, "") ?? ownStem;
  const stem = [name, part].filter(Boolean).join(" - ");
  saveFile(await reply.blob(), stem.replaceAll(":", " -") + ending);
  return JSON.parse(reply.headers.get("Fragilis-Warnings") ?? "[]");
}
