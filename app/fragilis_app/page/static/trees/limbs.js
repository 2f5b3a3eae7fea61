/** @file The limbs of a tree that is drawn from left to right, and unfolded a node at a time. */

import { alertBox, reportingTo } from "../ui/alerts.js";
import { button, make } from "../ui/elements.js";

/** How many of a node's children are drawn before a button offers the rest. */
export const MAX_CHILDREN_AT_ONCE = 12;

/** Draw the first of some children at the end of a list, with a button for any others. */
function appendChildren(list, children, drawChild) {
  for (const child of children.slice(0, MAX_CHILDREN_AT_ONCE)) {
    list.append(make("li", {}, drawChild(child)));
  }
  const others = children.slice(MAX_CHILDREN_AT_ONCE);
  if (others.length === 0) return;
  const moreButton = button(`${others.length} more`, () => {
    moreButton.parentElement.remove();
    appendChildren(list, others, drawChild);
  });
  list.append(make("li", {}, moreButton));
}

/** Make the limb of a node that has no children. */
export function leaf(node) {
  return make("div.limb", {}, node);
}

/**
 * Make the limb of a node, whose children are loaded and drawn when it is first unfolded.
 *
 * @param {number} children.count How many there are.
 * @param {function} children.load Gives the list of them.
 * @param {function} children.draw Makes the limb of one.
 * @param {boolean} startsOpen Whether to unfold it at once.
 */
export function limb(node, { count, load, draw }, startsOpen) {
  if (count === 0) return leaf(node);
  const list = make("ul", { hidden: true });
  const box = alertBox();
  const toggle = reportingTo(box, async () => {
    if (!list.hasChildNodes()) appendChildren(list, await load(), draw);
    list.hidden = !list.hidden;
    foldButton.ariaExpanded = !list.hidden;
    foldButton.textContent = list.hidden ? `+${count}` : "−";
  });
  const attributes = { class: "fold", "aria-expanded": "false", title: "Fold or unfold" };
  const foldButton = button(`+${count}`, toggle, attributes);
  if (startsOpen) toggle();
  return make("div.limb", {}, node, foldButton, box, list);
}
