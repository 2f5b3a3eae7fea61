// A control for any field of the API, from its schema.
//
// `form` is what the controls of one form share: its `kind`, the `columns` of its table, `peek(name)` for
// another field's value, and `watch(f)` to be called whenever any of those changes.

import { field, fill, h, named } from "./dom.js";
import { gates } from "./gates.js";
import { byName, chips, choice, given, isNumber, menu, Mistake, number, numbers, rows, suggesting, switching, text } from "./inputs.js";
import { components, curveNames, datasets, jobs, treeNames } from "./pickers.js";
import { formsOf } from "./schema.js";
import { derive, where } from "./shaping.js";
import { thresholds } from "./thresholds.js";
import { ALTERNATIVES, choiceOf, COLUMN_FIELDS, DATASET_TYPES, HELP, KEYS, labelOf, PARAMETERS, plain, titled, TREE_NAMES, TUPLES } from "./words.js";

export const noForm = { columns: [], peek: () => {}, watch: () => {} };
const isPlain = (form) => form.type !== "object" && form.type !== "array";
const OWN_CONTROLS = { derive, where, gates };

// `place` is the field's `name`, the `owner` that has it, and whether it is `required`.
export function control(schema, value, form, place) {
  const { name, owner } = place;
  if (name === "hazard") schema = formsOf(schema).some((each) => each.type === "string") ? { ...schema, format: "dataset" } : schema;
  const forms = formsOf(schema);
  const usual = schema.default ?? undefined;
  if (Object.hasOwn(OWN_CONTROLS, name)) return OWN_CONTROLS[name](value, form);
  if (name === "thresholds" && forms.length > 1) return thresholds(value, form);
  if (schema.format === "dataset" && forms.length === 1) return datasets(value, DATASET_TYPES[`${owner}.${name}`] ?? DATASET_TYPES[name] ?? ["table"]);
  if (schema.format === "curves" || schema.format === "surrogate") return jobs(value, schema.format);
  if (name === "top" || name === "event_tree") return treeNames(TREE_NAMES[name], value, form);
  if (name === "component") return components(value);
  if (owner === "CurveReference" && name === "curve") return curveNames(value, form, place.sibling);
  if (owner === form.kind && COLUMN_FIELDS.has(name) && form.hasTable) return columns(forms, value, form);
  if (forms.every(isPlain) && !schema.format) return scalar(forms, value, usual);
  if (forms.every((each) => each.type === "number" || (each.type === "array" && formsOf(each.prefixItems?.[0] ?? each.items).every((item) => /number|integer/.test(item.type)))) && !TUPLES[name]) {
    const list = numbers(value, usual && { placeholder: [usual].flat().join(" ") });
    return { ...list, read: () => (forms.length > 1 && list.read()?.length === 1 ? list.read()[0] : list.read()) };
  }
  if (forms.length === 2 && forms[0].type === "string" && forms[1].items?.type === "string") return oneOrSeveral(chips(value && [value].flat(), text()), value);
  if (forms.length > 1) return union(schema, forms, value, form, place);
  const [only] = forms;
  if (only.prefixItems) return tuple(only, value, form, place);
  if (only.type === "array") return list(only, value, form, place);
  return only.properties ? object(only, value, form, place) : mapping(only, value, form, place);
}

function scalar(forms, value, usual) {
  const allows = (type) => forms.some((form) => form.type === type);
  const attributes = { placeholder: usual === undefined ? null : String(usual) };
  if (forms.length === 1 && (forms[0].enum || allows("boolean"))) return choice(forms[0].enum ?? [true, false], value, usual);
  if (!allows("string") && !allows("boolean")) return number(value, attributes);
  return text(value, attributes, (typed) => {
    if (allows("boolean") && /^(true|false)$/i.test(typed)) return /true/i.test(typed);
    return (allows("number") || allows("integer")) && isNumber(typed) ? Number(typed) : typed;
  });
}

const oneOrSeveral = (several, start) => ({ ...several, read: () => (several.read()?.length === 1 && !Array.isArray(start) ? several.read()[0] : several.read()) });

function columns(forms, value, form) {
  const several = forms.some((each) => each.type === "array");
  const one = several ? chips(value && [value].flat(), menu(undefined, "Add a column")) : menu(value);
  form.watch(() => one.offer(form.columns.map((column) => [column.name, named(column)])));
  return several && forms.length > 1 ? oneOrSeveral(one, value) : one;
}

function list(schema, value, form, place) {
  const forms = formsOf(schema.items);
  if (forms[0].enum) {
    const adder = menu(undefined, "Add");
    adder.offer(forms[0].enum.map((each) => [each, choiceOf(each)]));
    return chips(value, adder, choiceOf);
  }
  if (!forms.every(isPlain)) {
    const start = value ?? (place.required ? [undefined] : []);
    return rows(start, (item) => control(schema.items, item, form, { ...place, required: true }));
  }
  if (Object.hasOwn(TREE_NAMES, place.name)) return chips(value, treeNames(TREE_NAMES[place.name], undefined, form));
  const adder = scalar(forms);
  adder.element.placeholder = "Type one, then Enter";
  return chips(value, adder);
}

function tuple(schema, value = [], form, { name }) {
  const parts = schema.prefixItems.map((item, k) => control(item, value[k], form, {}));
  const element = h("div.grid.small", {}, parts.map((part, k) => field(TUPLES[name]?.[k] ?? `Value ${k + 1}`, part)));
  return { element, group: true, read: () => (given(parts.map((part) => part.read())).length ? parts.map((part) => part.read() ?? null) : undefined) };
}

function mapping(schema, value = {}, form, place) {
  return byName(rows(Object.entries(value), ([name, member] = []) => {
    const key = place.name === "events" ? treeNames("events", name, form) : suggesting(name);
    const inner = control(schema.additionalProperties, member, form, { name: place.name === "events" ? "event" : place.name, required: true });
    const read = () => {
      if (inner.read() !== undefined && !key.read()) throw new Mistake("a row has no name; give one, or remove the row", key.element);
      return key.read() && [key.read(), inner.read() ?? null];
    };
    return { element: h("div.pair", {}, field(KEYS[place.name]?.[0] ?? "Name", key), inner.group ? inner.element : field(KEYS[place.name]?.[1] ?? "Value", inner)), read };
  }));
}

function union(schema, forms, value, form, place) {
  const tag = (each) => each.properties?.type?.const;
  const fits = (each) => (tag(each) ? tag(each) === value?.type : each.type === (Array.isArray(value) ? "array" : typeof value));
  const TYPES = { string: "A dataset", array: place.name === "hazard" ? "Weighted branches" : "A list", number: "A probability", boolean: "True or false" };
  const TITLES = { InlineTree: "Build it here", CurveReference: "A fragility curve", ScaleRange: "A range" };
  const choices = forms.map((each, k) => [String(k), tag(each) ? titled(tag(each)) : (TYPES[each.type] ?? TITLES[each.title] ?? each.title)]);
  const first = value === undefined ? (place.name === "event" ? forms.length - 1 : 0) : Math.max(forms.findIndex(fits), 0);
  return switching(choices, String(first), (chosen, isFirst) => {
    const each = forms[chosen];
    const inner = control({ ...each, format: each.type === "string" ? schema.format : undefined }, isFirst ? value : undefined, form, place);
    return inner.group ? inner : { ...inner, element: field(labelOf(place.name), inner, null, true) };
  }, `${labelOf(place.name)} as`);
}

// Some of an object's fields, and any other that `value` has.
export function properties(schema, names, value, form, owner = schema.title) {
  const controls = new Map();
  const sibling = (name) => controls.get(name)?.read();
  for (const name of new Set([...names, ...Object.keys(value ?? {})])) {
    const property = schema.properties[name];
    if (!property) continue;
    if (property.const) {
      controls.set(name, { read: () => property.const });
      continue;
    }
    const required = schema.required?.includes(name);
    const inner = control(property, value?.[name], form, { name, owner, required, sibling });
    const [help, label] = [HELP[name] ?? plain(property.description), name === "beta" && "beta_u" in schema.properties ? "βR" : labelOf(name)];
    const element = field(label, inner, owner === form.kind && help);
    if (owner !== form.kind && help) element.title = help;
    element.dataset.name = name;
    element.classList.toggle("wide", Boolean(inner.group) || name === "expression");
    controls.set(name, { ...inner, element, required });
  }
  const read = () => Object.fromEntries([...controls].map(([name, inner]) => [name, inner.read()]).filter(([, member]) => member !== undefined));
  return { controls, read };
}

function some(schema, names, value, form) {
  const { controls, read } = properties(schema, names, value, form);
  const element = h("div.grid.small", {}, [...controls.values()].map((inner) => inner.element));
  return { element, controls, group: true, read: () => (Object.keys(read()).length ? read() : undefined) };
}

function object(schema, value, form, place) {
  if (schema.title === "Variable") return variable(schema, value, form);
  // The job itself has `events` and `top` too.
  if (schema.title === "InlineTree") return some(schema, ["gates"], value, form);
  const alternatives = Object.entries(ALTERNATIVES[schema.title] ?? {}).filter(([, names]) => names[0] in schema.properties);
  if (!alternatives.length) return some(schema, Object.keys(schema.properties), value, form);
  const [chosen] = alternatives.find(([, names]) => value?.[names[0]] !== undefined) ?? alternatives[0];
  return switching(alternatives.map(([label]) => label), chosen,
    (label, first) => some(schema, ALTERNATIVES[schema.title][label], first ? value : undefined, form), `${labelOf(place.name)} from`);
}

function variable(schema, value = { distribution: "lognormal" }, form) {
  const element = h("div.grow");
  let fields;
  function build(start) {
    fields = some(schema, ["name", "distribution", ...(PARAMETERS[start.distribution] ?? [])], start, form);
    const [name, distribution] = [fields.controls.get("name"), fields.controls.get("distribution")];
    distribution.element.addEventListener("change", () => {
      build({ name: name.read(), distribution: distribution.read() });
      element.querySelector("select").focus();
    });
    fill(element, fields.element);
  }
  build(value);
  return { element, group: true, read: () => fields.read() };
}
