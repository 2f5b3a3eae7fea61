/** @file Changing the name and the tags of a job or a dataset. */

import { request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { actionButton, alertBox } from "./alerts.js";
import { foldedCard, make } from "./elements.js";
import { field } from "./fields.js";
import { formatTags } from "./format.js";
import { reloadView } from "./navigation.js";

/** Read the tags that the user has typed, one to a line. A value may itself hold colons. */
function parseTags(text) {
  const lines = text.split("\n").map((line) => line.trim());
  const pairs = lines.filter(Boolean).map((line) => {
    const match = /^([^:]+):(.+)$/.exec(line);
    if (!match) {
      throw new Error(`The tag "${line}" is not KEY:VALUE. Write it like building:auxiliary.`);
    }
    const [, key, value] = match;
    return [key.trim(), value.trim()];
  });
  const tags = Object.fromEntries(pairs);
  const repeated = pairs.find(([key, value]) => tags[key] !== value);
  if (repeated) {
    throw new Error(`The tag "${repeated[0]}" has two values. Keep one, or use two keys.`);
  }
  return tags;
}

/** Make the card that renames and tags what is stored at a path. A reader gets none. */
export function nameAndTagsCard(path, { name, tags }) {
  if (!mayWrite()) return null;
  const nameInput = make("input", { value: name });
  const tagsInput = make("textarea", { rows: 3 }, formatTags(tags, "\n"));
  const box = alertBox();
  const saveButton = actionButton("Save", box, async () => {
    const body = { name: nameInput.value.trim() || null, tags: parseTags(tagsInput.value) };
    await request(path, { method: "PATCH", body });
    reloadView();
  });
  const tagsField = field("Tags", tagsInput, { help: "Write KEY:VALUE, one to a line." });
  const fields = make("div.row.fields", {}, field("Name", nameInput), tagsField, saveButton);
  return foldedCard("Name and tags", fields, box);
}
