/** @file Tabs, of which the user sees one at a time. */

import { button, fill, make } from "./elements.js";
import { select } from "./fields.js";

/** More pages than this are chosen from a menu. */
const MAX_TABS = 13;

/**
 * Make a row of tabs, with the chosen one's content below. A lone tab shows only its content.
 *
 * @param {string} purpose What the tabs choose, for a screen reader.
 * @param {object[]} pages Each has a `label`, and a function `build` that makes its content.
 * @param {number} [firstIndex] The tab to start with.
 * @param {function} [onChoose] Takes each page that is shown.
 */
export function tabs(purpose, pages, firstIndex = 0, onChoose = undefined) {
  const content = make("div.stack");
  const buttons = pages.map((page, index) => button(page.label, () => choose(index)));

  /** Mark one tab as chosen, and show its content. */
  function choose(chosenIndex) {
    for (const [index, tab] of buttons.entries()) tab.ariaPressed = index === chosenIndex;
    fill(content, pages[chosenIndex]?.build());
    onChoose?.(pages[chosenIndex]);
  }

  choose(firstIndex);
  if (pages.length > MAX_TABS) {
    const choices = pages.map(({ label }, index) => [index, label]);
    const menu = select(choices, firstIndex, { "aria-label": purpose });
    menu.addEventListener("change", () => choose(menu.selectedIndex));
    return make("div.stack.tight", {}, menu, content);
  }
  const tabRow = make("div.tabs", { role: "group", "aria-label": purpose }, buttons);
  return make("div.stack.tight", {}, pages.length > 1 && tabRow, content);
}
