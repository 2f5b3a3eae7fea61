/** @file Drawing an event tree, whose branches and sequences lead to their fault trees. */

import { button, make } from "../ui/elements.js";
import { formatNumber } from "../ui/format.js";
import { limb } from "./limbs.js";

/** How many branches, and how many forks along a path, are shown before the user unfolds any. */
const MAX_BRANCHES_AT_FIRST = 40;
const MAX_FORKS_AT_FIRST = 7;

/** Write a sequence's annual frequency or probability, and its end state where that tells more. */
function sequenceFigures(name, result) {
  const sequence = result.sequences.find((each) => each.name === name);
  const { annual_frequency: frequency, probability, end_state: endState } = sequence;
  let text = "";
  if (frequency) {
    text = ` ${formatNumber(frequency.value)} a year`;
  } else if (probability) {
    text = ` ${formatNumber(probability.value)}`;
  }
  const outcomeCount = result.end_states.length + (endState === result.top ? 0 : 1);
  return endState && outcomeCount > 1
    ? `${text}, ${sequence.end_states.join(", ") || endState}`
    : text;
}

/**
 * Draw the event tree in one of the server's drawings.
 *
 * @param {object} result The job's result, which has each sequence's figures.
 * @param {function} onChoose Takes the gate and the title of what the user has chosen.
 */
export function drawEventTree({ branches, sequences: gateOfSequence }, result, onChoose) {
  const childrenOf = branches.map(() => []);
  for (const [index, { parent }] of branches.entries()) {
    if (parent >= 0) childrenOf[parent].push(index);
  }
  let branchesLeft = MAX_BRANCHES_AT_FIRST;

  /** Draw a branch's functional event and state. It is a button if the branch has a fault tree. */
  function branchTitle({ event, state, label, formulas }) {
    // A model that a program has written may name an event FE173, and label it in words.
    const lines = state ? [`${label ?? event}: `, state] : [event];
    const text = lines.map((line) => make("span", {}, line));
    if (formulas.length === 0) return make("div", {}, text);
    return button(text, () => onChoose(formulas[0], lines.join("")), { class: "plain" });
  }

  /** Draw the sequence in which a path ends. */
  function sequenceButton(name) {
    const pathCount = branches.filter((branch) => branch.sequence === name).length;
    const text = [
      make("strong", {}, name),
      sequenceFigures(name, result),
      pathCount > 1 && ", over all its paths",
    ];
    return button(text, () => onChoose(gateOfSequence[name], name), { class: "node end" });
  }

  /** Draw the limb of a branch that lies after so many forks. */
  function drawBranch(index, forkCount) {
    const branch = branches[index];
    const children = childrenOf[index];
    const node = [
      make("div.branch", {}, branchTitle(branch)),
      branch.sequence && sequenceButton(branch.sequence),
    ];
    const isShallow = forkCount < MAX_FORKS_AT_FIRST;
    if (isShallow) branchesLeft -= children.length;
    const draw = (child) => drawBranch(child, forkCount + 1);
    return limb(
      node,
      { count: children.length, load: () => children, draw },
      isShallow && branchesLeft > 0,
    );
  }

  return make("div.events", {}, drawBranch(0, 0));
}
