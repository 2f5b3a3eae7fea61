/** @file Listing the warnings and the notes that come with a dataset or a result. */

import { make } from "./elements.js";
import { renderMessage } from "./words.js";

/** In a longer list, all but the first of each code are folded away. */
const MAX_UNFOLDED = 5;

/** Tell whether a notice is a note, which only says what was done. */
export function isNote(notice) {
  return notice.severity === "note";
}

/** Tell whether a notice is a warning that the answer may be wrong. */
export function isWarning(notice) {
  return !isNote(notice);
}

/** Copy notices, with messages that start by naming what they came from, such as "Job 'a'". */
export function withSource(source, notices) {
  return notices.map((notice) => ({ ...notice, message: `${source}: ${notice.message}` }));
}

/** List the messages of some notices. */
function messageList(notices) {
  const items = notices.map((notice) => make("li", {}, renderMessage(notice.message)));
  return make("ul", {}, items);
}

/** Make the section for notices of one severity, or nothing if there are none. */
function section(tag, title, notices) {
  if (notices.length === 0) return null;
  // The first of each code is always shown, so that a long list hides no kind of warning.
  const isFirstOfItsCode = (notice) => notices.find(({ code }) => code === notice.code) === notice;
  const shown = notices.length <= MAX_UNFOLDED ? notices : notices.filter(isFirstOfItsCode);
  const folded = notices.filter((notice) => !shown.includes(notice));
  const summary = make("summary", {}, `${folded.length} more like these`);
  const more = folded.length > 0 && make("details", {}, summary, messageList(folded));
  return make(tag, {}, make("h2", {}, title), messageList(shown), more);
}

/** Show the warnings among some notices, and then the notes. It gives null for no notices. */
export function noticeList(notices) {
  if (notices.length === 0) return null;
  return make(
    "div",
    {},
    section("section.warnings", "Warnings: the answer may be wrong", notices.filter(isWarning)),
    section("section.warnings.notes", "Notes", notices.filter(isNote)),
  );
}
