/** @file Drawing a fault tree, whose deeper gates are fetched as the user unfolds it. */

import { make } from "../ui/elements.js";
import { formatNumber } from "../ui/format.js";
import { gateSymbol } from "./gate-symbols.js";
import { leaf, limb, MAX_CHILDREN_AT_ONCE } from "./limbs.js";

/** About how many nodes are shown before the user unfolds any. */
const MAX_NODES_AT_FIRST = 14;
/** Where a long name may be broken: within camelCase, and after an underscore or a dot. */
const NAME_BREAKS = /(?<=[a-z\d])(?=[A-Z])|(?<=[_.])/;

/** Draw the box of a gate or an event. */
function nodeBox({ gate, label, probability, seismic }, title) {
  const titleParts = title?.split(NAME_BREAKS).map((part) => [part, make("wbr")]);
  const text = make(
    "div",
    {},
    title && make("strong", {}, titleParts),
    label && label !== title && make("small.under", {}, label),
    make("span.under", {}, formatNumber(probability)),
  );
  if (gate) return make("div.node", {}, text, gateSymbol(gate));
  return make(seismic ? "div.node.event.seismic" : "div.node.event", {}, text);
}

/** One drawing of a fault tree. A formula is a gate without a name, within another gate. */
class FaultTree {
  #nodes;
  #fetchDrawing;
  #nodesLeft = MAX_NODES_AT_FIRST;

  /** Take the nodes so far by id, and a function that fetches the drawing below a gate. */
  constructor(nodes, fetchDrawing) {
    this.#nodes = nodes;
    this.#fetchDrawing = fetchDrawing;
  }

  /** Draw the tree below a gate. The title serves if that gate has no name. */
  drawFrom(rootId, title) {
    const id = this.#skipTrivialFormulas(rootId);
    return this.#draw(id, this.#nodes[id].name ?? title);
  }

  /** Tell whether a node is a formula with one of these operators. */
  #isFormula(id, ...operators) {
    const node = this.#nodes[id];
    return node?.name === null && operators.includes(node.gate.operator);
  }

  /** Return a gate's input if it has just one and that is loaded, and else undefined. */
  #onlyInput(id) {
    const inputs = this.#nodes[id].gate.arguments;
    return inputs.length === 1 && inputs[0] in this.#nodes ? inputs[0] : undefined;
  }

  /** Go down past any formulas with one input, since those say nothing. */
  #skipTrivialFormulas(id) {
    const input = this.#isFormula(id, "and", "or") && this.#onlyInput(id);
    return input ? this.#skipTrivialFormulas(input) : id;
  }

  /**
   * List a gate, and the formulas that are drawn as part of it.
   *
   * A path through an event tree is a chain of ANDs, and reads better as one.
   */
  #mergedGates(id) {
    const { gate } = this.#nodes[id];
    if (gate.operator !== "and") return [id];
    const innerAnds = gate.arguments.filter((input) => this.#isFormula(input, "and"));
    return [id, ...innerAnds.flatMap((input) => this.#mergedGates(input))];
  }

  /** List the inputs that are drawn for a gate. */
  #inputsOf(id) {
    const merged = this.#mergedGates(id);
    const inputs = merged.flatMap((gateId) => this.#nodes[gateId].gate.arguments);
    return inputs.filter((input) => !merged.includes(input));
  }

  /** Find a part of a gate whose inputs are not loaded yet, or undefined if they all are. */
  #findUnloaded(id) {
    const isLoaded = (input) => input in this.#nodes;
    return this.#mergedGates(id).find(
      (gateId) => !this.#nodes[gateId].gate.arguments.every(isLoaded),
    );
  }

  /** Load a gate's inputs, and list them with the likeliest first. */
  async #loadInputs(id) {
    while (this.#findUnloaded(id) !== undefined) {
      const drawing = await this.#fetchDrawing(this.#findUnloaded(id));
      Object.assign(this.#nodes, drawing.nodes);
    }
    const inputs = this.#inputsOf(id).map((input) => this.#skipTrivialFormulas(input));
    const probabilityOf = (input) => this.#nodes[input].probability ?? 0;
    return inputs.sort((first, second) => probabilityOf(second) - probabilityOf(first));
  }

  /** Take room for a gate's inputs in the first drawing, and tell whether there was any. */
  #takeRoom(inputCount) {
    const isTop = this.#nodesLeft === MAX_NODES_AT_FIRST;
    if (!isTop && inputCount > this.#nodesLeft) return false;
    this.#nodesLeft -= Math.min(inputCount, MAX_CHILDREN_AT_ONCE);
    return true;
  }

  /** Draw the limb of a gate or an event, perhaps under another title than its name. */
  #draw(id, givenTitle) {
    const node = this.#nodes[id];
    if (!node.gate) return leaf(nodeBox(node, givenTitle ?? node.name));

    const onlyInput = this.#onlyInput(id);
    const negatedName = this.#isFormula(id, "not") ? this.#nodes[onlyInput]?.name : null;
    const title = givenTitle ?? node.name ?? (negatedName && `not ${negatedName}`);
    const onlyNamesAFormula =
      ["and", "or"].includes(node.gate.operator) && this.#isFormula(onlyInput, "and", "or");
    if (onlyNamesAFormula) return this.#draw(onlyInput, title);

    const count = this.#inputsOf(id).length;
    const isLoaded = this.#findUnloaded(id) === undefined;
    const startsOpen = !negatedName && isLoaded && this.#takeRoom(count);
    const inputs = { count, load: () => this.#loadInputs(id), draw: (input) => this.#draw(input) };
    return limb(nodeBox(node, title), inputs, startsOpen);
  }
}

/**
 * Draw the fault tree in one of the server's drawings.
 *
 * @param {function} fetchDrawing Takes a gate's id, and gives the drawing below that gate.
 * @param {string} [title] What to call the top gate if it has no name.
 */
export function drawFaultTree(drawing, fetchDrawing, title) {
  return new FaultTree(drawing.nodes, fetchDrawing).drawFrom(drawing.root, title);
}
