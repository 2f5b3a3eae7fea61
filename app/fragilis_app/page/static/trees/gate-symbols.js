/** @file The usual symbols of a fault tree's gates, turned to face left. */

import { fill } from "../ui/elements.js";

const OPERATOR_WORDS = { and: "AND", or: "OR", not: "NOT", xor: "XOR" };
/** The SVG path of each symbol. Any other operator takes that of OR. */
const OUTLINES = {
  and: "M43 2H16a13 11 0 0 0 0 22H43z",
  or: "M44 2Q14 1 1 13Q14 25 44 24Q38 13 44 2z",
  not: "M44 0V26L1 13z",
};

/** Make an SVG element. */
function makeSvg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return fill(element, children);
}

/** Return the text in a gate's symbol. A voting gate says how many of its inputs must fail. */
function gateText({ operator, least, most, arguments: inputs }) {
  if (Object.hasOwn(OPERATOR_WORDS, operator)) return OPERATOR_WORDS[operator];
  return most < inputs.length ? `${least}–${most}` : `${least}/${inputs.length}`;
}

/** Draw the symbol of a gate. */
export function gateSymbol(gate) {
  const outline = makeSvg("path", { d: OUTLINES[gate.operator] ?? OUTLINES.or });
  const text = makeSvg("text", { x: gate.operator === "not" ? 30 : 25, y: 17 }, gateText(gate));
  return makeSvg("svg", { width: 46, height: 26, class: "gate" }, outline, text);
}
