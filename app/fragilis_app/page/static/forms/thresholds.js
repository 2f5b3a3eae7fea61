/** @file The control for damage states. Each has a threshold, which may be an uncertain capacity. */

import { make } from "../ui/elements.js";
import { pairsToObject, readFields, rows } from "./collections.js";
import { InputMistake, numberInput, textInput } from "./inputs.js";

/** Make the input for one of the two dispersions of an uncertain capacity. */
function dispersionInput(value, symbol) {
  const label = `${symbol} of the capacity`;
  return numberInput(value, { "aria-label": label, placeholder: symbol, class: "dispersion" });
}

/** Make the control for one damage state, which reads as its `name`, if any, and its `threshold`. */
function damageStateControl({ name, threshold }, uncertainCheckbox) {
  const capacity = typeof threshold === "object" ? threshold : { median: threshold };
  const nameInput = textInput(name, { "aria-label": "Damage state", placeholder: "Name" });
  const medianInput = numberInput(capacity.median, {
    "aria-label": "Threshold",
    placeholder: "Value",
  });
  const dispersionInputs = new Map([
    ["beta", dispersionInput(capacity.beta, "βR")],
    ["beta_u", dispersionInput(capacity.beta_u, "βU")],
  ]);

  /** Read the state. Its threshold is a plain number, unless it has a dispersion. */
  function read() {
    const stateName = nameInput.read();
    const median = medianInput.read();
    if (median === undefined) {
      if (!stateName) return undefined;
      const message = `The damage state "${stateName}" has no threshold. Give it one.`;
      throw new InputMistake(message, medianInput.element);
    }
    const dispersions = uncertainCheckbox.checked ? readFields(dispersionInputs) : {};
    const isUncertain = Object.keys(dispersions).length > 0;
    return { name: stateName, threshold: isUncertain ? { median, ...dispersions } : median };
  }

  const inputs = [nameInput, medianInput, ...dispersionInputs.values()];
  const elements = inputs.map((input) => input.element);
  return { element: make("div.line", {}, elements), read };
}

/** Make the line that gives the unit and the median of the form's demand. */
function demandHint(form) {
  const hint = make("small");
  form.watch(() => {
    const demand = form.columns.find(({ name }) => name === form.peek("demand"));
    hint.textContent = `In ${demand?.unit ?? "the demand's unit"}.`;
    if (demand?.median > 0) {
      hint.append(` The median demand of the runs is ${Number(demand.median.toPrecision(2))}.`);
    }
  });
  return hint;
}

/** List the damage states in a spec's `thresholds`, which are a list or an object by name. */
function toDamageStates(thresholds) {
  if (Array.isArray(thresholds)) return thresholds.map((threshold) => ({ threshold }));
  return Object.entries(thresholds).map(([name, threshold]) => ({ name, threshold }));
}

/** Make the control for a spec's `thresholds`. It reads as a list, unless a state has a name. */
export function thresholdsControl(thresholds, form) {
  const startStates = toDamageStates(thresholds ?? []);
  const isUncertain = startStates.some(({ threshold }) => typeof threshold === "object");
  const uncertainCheckbox = make("input", { type: "checkbox", checked: isUncertain });
  const list = rows(
    startStates.length > 0 ? startStates : [{}],
    (state = {}) => damageStateControl(state, uncertainCheckbox),
    "Add a threshold",
  );
  const buttonRow = list.element.lastChild;
  buttonRow.append(make("label.check", {}, uncertainCheckbox, "Uncertain capacity"));
  list.element.prepend(demandHint(form));
  list.element.classList.add("thresholds");

  /** Read the states. Among states with names, one without is named after its threshold. */
  function read() {
    const states = list.read();
    if (!states?.some(({ name }) => name)) return states?.map(({ threshold }) => threshold);
    const pairs = states.map(({ name, threshold }) => [
      name ?? String(threshold.median ?? threshold),
      threshold,
    ]);
    return pairsToObject(pairs, list.element);
  }

  return { ...list, read, explainsItself: true };
}
