/** @file What the server said of the user's last change to a study, which outlasts a reload. */

import { make } from "../ui/elements.js";
import { noticeList } from "../ui/warnings.js";

/** A `summary` and some `warnings`, by the study's name. */
export const noticesOfLastChange = new Map();

/** Make the elements that tell of the last change to a study, if there was one. */
export function lastChangeNotices(name) {
  const { summary, warnings = [] } = noticesOfLastChange.get(name) ?? {};
  return [summary && make("p.card", { role: "status" }, summary), noticeList(warnings)];
}
