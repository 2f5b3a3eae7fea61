/**
 * @file Choosing and building the control for any field of the API, from its schema.
 *
 * The functions here pass around a `slot`, which says what a control is for:
 *
 * - `form`, the `FormContext`;
 * - `name`, that of the field, which the items of a list share;
 * - `isRequired`, whether the field needs a value;
 * - `owner`, the title of the schema that has the field;
 * - `readSibling`, a function that gives the value of another field of the same object.
 */

import { kindGives } from "../server/kinds.js";
import { variantsOf } from "../server/openapi.js";
import { fill, make } from "../ui/elements.js";
import { field } from "../ui/fields.js";
import { choiceLabel, fieldHelp, fieldLabel, toTitle } from "../ui/words.js";
import {
  DISTRIBUTION_FIELDS,
  EXCLUSIVE_FIELDS,
  FIELD_VARIANT_LABELS,
  MAPPED_VALUE_NAMES,
  MAPPING_LABELS,
  TREE_NAME_FIELDS,
  TUPLE_LABELS,
  VARIANT_LABELS,
} from "./arrangements.js";
import { alternatives, chips, namedRows, oneOrSeveral, readFields, rows } from "./collections.js";
import { derivedColumnsControl } from "./derived-columns.js";
import { gatesControl } from "./gates.js";
import {
  InputMistake,
  menuInput,
  numberListInput,
  scalarInput,
  suggestingInput,
  textInput,
} from "./inputs.js";
import {
  componentPicker,
  curvePicker,
  datasetPicker,
  demandPicker,
  jobPicker,
  modelPicker,
  treeNamePicker,
  withStateNames,
} from "./pickers.js";
import { rowFiltersControl } from "./row-filters.js";
import { thresholdsControl } from "./thresholds.js";

/** Tell whether a variant is a single value, and neither a list nor an object. */
function isScalar(variant) {
  return variant.type !== "object" && variant.type !== "array";
}

/** Tell whether a variant is a number, or a list or a tuple of numbers. */
function holdsOnlyNumbers(variant) {
  if (variant.type !== "array") return variant.type === "number";
  const itemVariants = variantsOf(variant.prefixItems?.[0] ?? variant.items);
  return itemVariants.every(({ type }) => type === "number" || type === "integer");
}

/** Tell whether some variants are a text and a list of texts. */
function isTextOrTexts(variants) {
  const [first, second] = variants;
  return variants.length === 2 && first.type === "string" && second.items?.type === "string";
}

/** Make the control for a field. */
function makeControl(schema, value, slot) {
  return (
    markedControl(schema, value, slot) ??
    purposeMadeControl(schema, value, slot) ??
    generalControl(schema, value, slot)
  );
}

/** Make the control for a field that the API marks as a dataset, a job or a column, or none. */
function markedControl(schema, value, slot) {
  const variants = variantsOf(schema);
  if (schema["x-dataset-types"] && variants.length === 1) {
    return datasetPicker(value, schema["x-dataset-types"]);
  }
  if (schema.format === "curves" || schema.format === "surrogate") {
    return jobPicker(value, (kind) => kindGives(kind, schema.format));
  }
  if (schema["x-kinds"]) return jobPicker(value, (kind) => schema["x-kinds"].includes(kind));
  // A study may have no table of runs yet, and its columns must then be typed.
  const hasTable = !slot.form?.isTableOptional;
  return schema["x-column"] && hasTable ? columnControl(variants, value, slot.form) : undefined;
}

/** Make the control that was written for one field, or none if the field has no such control. */
function purposeMadeControl(schema, value, { form, name, owner, readSibling }) {
  switch (name) {
    case "derive":
      return derivedColumnsControl(value, form);
    case "where":
      return rowFiltersControl(value, form);
    case "gates":
      return gatesControl(value);
    case "demands": // of a study, whose items are each demand's thresholds
      return variantsOf(schema).length > 1 ? thresholdsControl(value, form) : undefined;
    case "thresholds": // but not where they are only a list of numbers
      return variantsOf(schema).length > 1 ? thresholdsControl(value, form) : undefined;
    case "top":
    case "event_tree":
      return treeNamePicker(TREE_NAME_FIELDS[name], value, form);
    case "model": // but not a reliability job's, which is an object
      return variantsOf(schema).every(isScalar) ? modelPicker(value, form) : undefined;
    case "component":
      return componentPicker(value);
    case "demand":
      return owner === "JobCurves" ? demandPicker(value, form, readSibling) : undefined;
    case "losses":
      return withStateNames(
        generalControl(schema, value, { form, name, isRequired: true }),
        form,
        readSibling,
      );
    case "curve":
      return owner === "CurveReference" ? curvePicker(value, form, readSibling) : undefined;
    default:
      return undefined;
  }
}

/** Make the control that follows from a field's types alone. */
function generalControl(schema, value, slot) {
  const variants = variantsOf(schema);
  const defaultValue = schema.default ?? undefined;
  if (variants.every(isScalar)) return scalarInput(variants, value, defaultValue);
  if (variants.every(holdsOnlyNumbers) && !TUPLE_LABELS[slot.name]) {
    const numbers = numberListInput(value, defaultValue);
    return variants.length > 1 ? oneOrSeveral(numbers) : numbers;
  }
  if (isTextOrTexts(variants)) return oneOrSeveral(chips(value, textInput()), value);
  if (variants.length > 1) return unionControl(schema, value, slot);
  const [variant] = variants;
  if (variant.prefixItems) return tupleControl(variant, value, slot);
  if (variant.type === "array") return listControl(variant, value, slot);
  if (variant.properties) return objectControl(variant, value, slot);
  return mappingControl(variant, value, slot);
}

/** Make the control for a field that names one column of the form's table, or several. */
function columnControl(variants, value, form) {
  const takesSeveral = variants.some((variant) => variant.type === "array");
  if (!takesSeveral) return form.offerColumns(menuInput(value));
  const columns = form.offerColumns(chips(value, menuInput(undefined, "Add a column")));
  return variants.length > 1 ? oneOrSeveral(columns, value) : columns;
}

/** Make the control for a list: chips for single values, and rows for anything larger. */
function listControl(schema, items, slot) {
  const itemVariants = variantsOf(schema.items);
  const choices = itemVariants[0].enum;
  if (choices) {
    const menu = menuInput(undefined, "Add");
    menu.offer(choices.map((choice) => [choice, choiceLabel(choice)]));
    return chips(items, menu, choiceLabel);
  }
  if (!itemVariants.every(isScalar) || schema.items["x-dataset-types"]) {
    const startItems = items ?? (slot.isRequired ? [undefined] : []);
    const itemSlot = { ...slot, isRequired: true };
    return rows(startItems, (item) => {
      const control = makeControl(schema.items, item ?? undefined, itemSlot);
      if (control.isGroup || !itemVariants.every(isScalar)) return control;
      return {
        ...control,
        element: field(fieldLabel(slot.name, slot.owner), control, { hidesLabel: true }),
      };
    });
  }
  if (Object.hasOwn(TREE_NAME_FIELDS, slot.name)) {
    const sort = TREE_NAME_FIELDS[slot.name];
    const picker = treeNamePicker(sort, undefined, slot.form);
    // An event may go by its label, which may hold commas. A sequence's name cannot.
    const readSequences = () =>
      picker
        .read()
        ?.split(/\s*[,;]\s*/)
        .filter(Boolean);
    return chips(items, sort === "sequences" ? { ...picker, read: readSequences } : picker);
  }
  const input = scalarInput(itemVariants);
  input.element.placeholder = "Type one, then press Enter";
  return chips(items, input);
}

/** Make the control for a list of a fixed length, whose items each have their own meaning. */
function tupleControl(schema, items, { form, name }) {
  const controls = schema.prefixItems.map((item, index) =>
    makeControl(item, items?.[index], { form }),
  );
  const fields = controls.map((control, index) =>
    field(TUPLE_LABELS[name]?.[index] ?? `Value ${index + 1}`, control),
  );
  return {
    element: make("div.grid.small", {}, fields),
    isGroup: true,
    read() {
      const values = controls.map((control) => control.read() ?? null);
      return values.some((value) => value !== null) ? values : undefined;
    },
  };
}

/** Make the control for an object whose keys the user chooses. */
function mappingControl(schema, entries, { form, name }) {
  const [keyLabel, valueLabel] = MAPPING_LABELS[name] ?? ["Name", "Value"];
  const holdsEvents = name === "events";
  const valueSlot = { form, name: MAPPED_VALUE_NAMES[name] ?? name, isRequired: true };
  return namedRows(entries ?? {}, (startKey, startValue) => {
    const key = holdsEvents ? treeNamePicker("events", startKey, form) : suggestingInput(startKey);
    const value = makeControl(schema.additionalProperties, startValue, valueSlot);
    const valueField = value.isGroup ? value.element : field(valueLabel, value);
    return {
      element: make("div.pair", {}, field(keyLabel, key), valueField),
      read() {
        if (key.read()) return [key.read(), value.read() ?? null];
        if (value.read() === undefined) return undefined;
        if (name === "recoded") return ["", value.read()]; // which stands for a blank cell
        throw new InputMistake("A row has no name. Give it one, or remove the row.", key.element);
      },
    };
  });
}

/** Return the fixed `type` by which an object tells which variant of a union it is, if any. */
function variantTag(variant) {
  return variant.properties?.type?.const;
}

/** Return the label of one variant of a union. */
function variantLabel(variant, fieldName) {
  if (variantTag(variant)) return toTitle(variantTag(variant));
  const ownLabel = FIELD_VARIANT_LABELS[fieldName]?.[variant.type];
  if (ownLabel) return ownLabel;
  return VARIANT_LABELS[variant.type] ?? VARIANT_LABELS[variant.title] ?? variant.title;
}

/** Tell whether a value has the form of one variant of a union. */
function follows(value, variant) {
  if (variantTag(variant)) return variantTag(variant) === value?.type;
  if (variant.type !== (Array.isArray(value) ? "array" : typeof value)) return false;
  return (
    !variant.properties || Object.keys(value ?? {}).every((name) => name in variant.properties)
  );
}

/** Find the variant of a union that a value follows, or that an empty control starts with. */
function startVariantIndex(variants, value, fieldName) {
  // A basic event is mostly given a fragility curve.
  const isCurve = ({ title }) => fieldName === "event" && title === "CurveReference";
  const index = variants.findIndex((variant) =>
    value === undefined ? isCurve(variant) : follows(value, variant),
  );
  return Math.max(index, 0);
}

/** Make the control for a field that may be given in several forms. */
function unionControl(schema, value, slot) {
  const variants = variantsOf(schema);
  const label = fieldLabel(slot.name, slot.owner);

  /** Make the control of one variant. Where the field may be a dataset, that is its text. */
  function variantControl(variant, startValue) {
    const datasetTypes = variant.type === "string" ? schema["x-dataset-types"] : undefined;
    const control = makeControl({ ...variant, "x-dataset-types": datasetTypes }, startValue, slot);
    if (control.isGroup) return control;
    return { ...control, element: field(label, control, { hidesLabel: true }) };
  }

  const ways = variants.map((variant) => ({
    label: variantLabel(variant, slot.name),
    build: (startValue) => variantControl(variant, startValue),
  }));
  const startWay = ways[startVariantIndex(variants, value, slot.name)];
  return alternatives(`${label}, given as`, ways, startWay, value);
}

/** Make the control for an object with fixed fields. */
function objectControl(schema, value, { form, name, owner }) {
  if (schema.title === "Variable") return variableControl(schema, value, form);
  // The job has `events` and `top` too, so the tree need not show its own.
  if (schema.title === "InlineTree") return fieldGrid(schema, ["gates"], value, form);

  const ways = (EXCLUSIVE_FIELDS[schema.title] ?? [])
    .filter(({ fields }) => fields[0] in schema.properties)
    .map((way) => ({ ...way, build: (start) => fieldGrid(schema, way.fields, start, form) }));
  if (ways.length === 0) return fieldGrid(schema, Object.keys(schema.properties), value, form);
  const startWay = ways.find(({ fields }) => value?.[fields[0]] !== undefined) ?? ways[0];
  return alternatives(`${fieldLabel(name, owner)}, given by`, ways, startWay, value);
}

/** Make the control for a random variable, whose fields change with its distribution. */
function variableControl(schema, value, form) {
  const element = make("div.grow");
  let grid;

  /** Show the fields of this variable's distribution. */
  function show(variable) {
    const parameters = DISTRIBUTION_FIELDS[variable.distribution] ?? [];
    grid = fieldGrid(schema, ["name", "distribution", ...parameters], variable, form);
    const name = grid.controls.get("name");
    const distribution = grid.controls.get("distribution");
    distribution.element.addEventListener("change", () => {
      show({ name: name.read(), distribution: distribution.read() });
      element.querySelector("select").focus();
    });
    fill(element, grid.element);
  }

  show(value ?? { distribution: "lognormal" });
  return { element, isGroup: true, read: () => grid.read() };
}

/** Make a control that shows some of an object's fields side by side. */
function fieldGrid(schema, names, value, form) {
  const controls = fieldControls(schema, names, value, form);
  const elements = [...controls.values()].map((control) => control.element);
  return {
    element: make("div.grid.small", {}, elements),
    controls,
    isGroup: true,
    read() {
      const fields = readFields(controls);
      return Object.keys(fields).length > 0 ? fields : undefined;
    },
  };
}

/** Put the label and the help on the control of one of an object's fields. */
function labelledField(schema, name, control, showsHelp) {
  // Beside βU, a plain β would be taken for the composite βC.
  const label =
    name === "beta" && "beta_u" in schema.properties ? "βR" : fieldLabel(name, schema.title);
  const help = fieldHelp(name, schema.properties[name]);
  const element = field(label, control, { help: showsHelp && help });
  if (help && !showsHelp) element.title = help;
  element.dataset.name = name;
  element.classList.toggle("wide", Boolean(control.isGroup) || name === "expression");
  return element;
}

/**
 * Make labelled controls for some of an object's fields, and for any other that `value` has.
 *
 * @param {boolean} [options.showsHelp] Whether a field's help stands under it, or is a tooltip.
 * @returns {Map} The controls by name. That of a constant, such as `kind`, has no element.
 */
export function fieldControls(schema, names, value, form, { showsHelp = false } = {}) {
  const controls = new Map();
  const readSibling = (name) => controls.get(name)?.read();
  for (const name of new Set([...names, ...Object.keys(value ?? {})])) {
    const property = schema.properties[name];
    if (property?.const) {
      controls.set(name, { read: () => property.const });
    } else if (property) {
      const isRequired = schema.required?.includes(name);
      const slot = { form, name, isRequired, owner: schema.title, readSibling };
      const control = makeControl(property, value?.[name], slot);
      const element = labelledField(schema, name, control, showsHelp);
      controls.set(name, { ...control, element, isRequired });
    }
  }
  return controls;
}
