/** @file The controls that are made of other controls: chips, rows, and a choice between several. */

import { button, fill, make, row } from "../ui/elements.js";
import { select } from "../ui/fields.js";
import { announceChange, InputMistake } from "./inputs.js";

/** The function that sets the number of rows of each list, by the list's element. */
export const rowResizers = new WeakMap();

/** Turn one value, a list of them or undefined into a list. */
function asList(value) {
  return value == null ? [] : [value].flat();
}

/**
 * Make a control for several values, each shown as a chip that can be removed.
 *
 * @param {object} adder The menu or the text in which the user gives one more value.
 * @param {function} [labelOf] Gives the text of a value's chip. The `adder` may read as a list.
 */
export function chips(startValues, adder, labelOf = String) {
  const values = asList(startValues);
  const shown = make("span.chips");
  const input = adder.element.querySelector("input") ?? adder.element;

  /** Make the chip of the value at this position. */
  function chip(value, index) {
    const remove = () => {
      values.splice(index, 1);
      fill(shown, values.map(chip));
      announceChange(input);
      input.focus();
    };
    const removeButton = button("×", remove, { "aria-label": `Remove ${labelOf(value)}` });
    return make("span.chip", {}, labelOf(value), removeButton);
  }

  input.addEventListener("change", () => {
    values.push(...new Set(asList(adder.read()).filter((value) => !values.includes(value))));
    input.value = "";
    fill(shown, values.map(chip));
  });
  input.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !input.value) return;
    event.preventDefault(); // or it would submit the form
    announceChange(input);
  });
  fill(shown, values.map(chip));
  return {
    element: make("span.one", {}, adder.element, shown),
    offer: adder.offer,
    read() {
      // What is still being typed counts too.
      const all = [...new Set([...values, ...asList(adder.read())])];
      return all.length > 0 ? all : undefined;
    },
  };
}

/** Make a list's control read a lone item as the item itself, unless it started from a list. */
export function oneOrSeveral(listControl, startValue) {
  return {
    ...listControl,
    read() {
      const values = listControl.read();
      return values?.length === 1 && !Array.isArray(startValue) ? values[0] : values;
    },
  };
}

/**
 * Make a control for a list, with a row for each item. The user adds and removes rows.
 *
 * @param {function} makeControl Makes the control of a row from its item, or from undefined.
 */
export function rows(startItems, makeControl, addLabel = "Add") {
  const list = make("div.entries");
  const controls = new Set();
  const addButton = button(addLabel, () => {
    addRow().querySelector("input, select").focus();
    announceChange(list);
  });

  /** Add a row at the end, and return its element. */
  function addRow(item) {
    const control = makeControl(item);
    const remove = () => {
      controls.delete(control);
      entry.remove();
      announceChange(list);
      addButton.focus();
    };
    const removeButton = button("×", remove, { "aria-label": "Remove" });
    const entry = make("div.entry", {}, control.element, removeButton);
    controls.add(control);
    list.append(entry);
    return entry;
  }

  rowResizers.set(list, (count) => {
    while (controls.size < count) addRow();
    for (const control of [...controls].slice(count)) {
      controls.delete(control);
      list.lastChild.remove();
    }
  });
  for (const item of startItems) addRow(item);
  return {
    element: make("div.stack.tight", {}, list, row(addButton)),
    isGroup: true,
    read() {
      const items = [...controls].map((control) => control.read());
      const filled = items.filter((item) => item !== undefined);
      return filled.length > 0 ? filled : undefined;
    },
  };
}

/** Turn pairs of a name and a value into an object. A repeated name is a mistake at `element`. */
export function pairsToObject(pairs, element) {
  const names = new Set();
  for (const [name] of pairs) {
    if (names.has(name)) {
      throw new InputMistake(`The name "${name}" is used twice. Rename one of them.`, element);
    }
    names.add(name);
  }
  return Object.fromEntries(pairs);
}

/**
 * Make a control for an object, with a row for each of its entries.
 *
 * @param {function} makeControl Makes a row's control from its name and its value, which are
 *   undefined in a new row. That control reads as a pair of the two.
 */
export function namedRows(startObject, makeControl, addLabel) {
  const list = rows(Object.entries(startObject), (pair = []) => makeControl(...pair), addLabel);
  return {
    ...list,
    read() {
      const pairs = list.read();
      return pairs && pairsToObject(pairs, list.element);
    },
  };
}

/** Read two controls as a pair, or as undefined if both are empty. One alone is a mistake. */
export function readPair(nameControl, valueControl, messageIfHalf) {
  const name = nameControl.read();
  const value = valueControl.read();
  if (name === undefined && value === undefined) return undefined;
  if (name === undefined || value === undefined) {
    throw new InputMistake(messageIfHalf, nameControl.element);
  }
  return [name, value];
}

/**
 * Make a menu of the ways to give a value, beside the control of the chosen way.
 *
 * @param {string} menuLabel What the menu chooses, for a screen reader.
 * @param {object[]} ways Each has a `label`, and a function `build` that makes its control.
 * @param {object} startWay The one of them to start with.
 * @param {*} startValue What the first control is built from. Those after it start empty.
 */
export function alternatives(menuLabel, ways, startWay, startValue) {
  const choices = ways.map((way, index) => [index, way.label]);
  const menu = select(choices, ways.indexOf(startWay), { "aria-label": menuLabel });
  let control = startWay.build(startValue);
  const place = make("div.grow", {}, control.element);
  menu.addEventListener("change", () => {
    control = ways[menu.selectedIndex].build();
    fill(place, control.element);
  });
  return {
    element: make("div.switch", {}, menu, place),
    isGroup: true,
    read: () => control.read(),
  };
}

/** Read a map of controls as an object, which lacks the fields that are empty. */
export function readFields(controlsByName) {
  const entries = [...controlsByName].map(([name, control]) => [name, control.read()]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}
