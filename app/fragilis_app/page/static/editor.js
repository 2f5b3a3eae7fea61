// The form of one spec: its fields, each error at its field, and the same as JSON.

import { api } from "./api.js";
import { properties } from "./controls.js";
import { alertBox, attempt, button, field, fill, h, marked, mayWrite } from "./dom.js";
import { Mistake } from "./inputs.js";
import { labelOf } from "./words.js";

const SHAPING = ["derive", "where", "by"];
const LAST = ["name", "seed"];

function peeked(control) {
  try {
    return control?.read();
  } catch {
    return undefined;
  }
}

// The field that a message of the server is about: by its path, by a value that it quotes, or by its name.
function blamed(message, controls) {
  const [names, path] = [[...controls.keys()].filter((name) => controls.get(name).element), /^(\w+)([^:;]*?): (.*)/s.exec(message)];
  if (path && names.includes(path[1]) && !/^ /.test(path[2])) return [path[1], path[2] ? message : path[3]];
  const quotes = (name) => [peeked(controls.get(name))].flat().some((value) => typeof value === "string" && message.includes(`'${value}'`));
  const named = (name) => !LAST.includes(name) && new RegExp(`(give|as|out|needs) \`?${name}\\b`).test(message);
  return [names.find(named) ?? names.find(quotes), message];
}

// `first` are the fields shown at once, besides the required ones and those of `start`. `fixed` are not shown.
// `run` gets the spec, and `onchange` the spec or what is wrong with it.
export function editor({ schema, kind, start, first = [], fixed = {}, label = "Run", run, onchange = () => {} }) {
  const element = h("form.card", { novalidate: true });
  const box = alertBox();
  const tables = new Map();
  let watchers, fields, json;
  const peek = (name) => fixed[name] ?? peeked(fields?.controls.get(name));
  const hasTable = "dataset" in schema.properties && kind !== "intensity";
  const form = { kind, hasTable, columns: [], peek, table: () => peek("runs") ?? peek("demands") ?? peek("dataset"), watch: (watcher) => watchers.push(watcher) };
  const spec = () => ({ ...fields.read(), ...fixed });

  async function refresh() {
    const id = form.table();
    if (id && !tables.has(id)) tables.set(id, api(`v1/datasets/${encodeURIComponent(id)}`).then((dataset) => dataset.columns, () => []));
    const derived = Object.keys(peek("derive") ?? {}).map((header) => /^(.*?)(?:\s*[([]([^\d()[\]][^()[\]]*)[)\]])?$/s.exec(header));
    const stored = (await tables.get(id)) ?? [];
    form.columns = [...stored.filter(({ name }) => !derived.some((parts) => parts[1] === name)), ...derived.map(([, name, unit]) => ({ name, unit }))];
    for (const watcher of watchers) watcher();
    try {
      const now = spec();
      if (document.activeElement !== json) json.value = JSON.stringify(now, null, 2);
      const lacking = [...fields.controls].find(([name, control]) => control.required && !(name in now));
      onchange(now, lacking && `${labelOf(lacking[0])} is needed`);
    } catch (error) {
      onchange(null, error.message);
    }
  }

  function blame(place, message) {
    const alert = h("p.alert.at", { role: "alert" }, marked(message));
    for (let details = place.closest("details"); details; details = details.parentElement.closest("details")) details.open = true;
    place.append(alert);
    const input = place.querySelector("input, select");
    input?.setAttribute("aria-invalid", "true");
    input?.focus({ preventScroll: true });
    alert.scrollIntoView({ block: "nearest" });
  }

  function forgive() {
    for (const alert of element.querySelectorAll(".alert.at")) alert.remove();
    for (const input of element.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
  }

  const submit = attempt(box, async () => {
    forgive();
    try {
      const lacking = [...fields.controls].find(([, control]) => control.required && control.read() === undefined);
      if (lacking) return blame(lacking[1].element, `${labelOf(lacking[0])} is needed`);
      await run(spec());
    } catch (error) {
      if (error instanceof Mistake) return blame(error.element.closest(".field"), error.message);
      const [name, message] = error.status === 422 ? blamed(error.message, fields.controls) : [];
      if (!name) throw error;
      blame(fields.controls.get(name).element, message);
    }
  });

  function build(value) {
    const shown = Object.fromEntries(Object.entries(value).filter(([name]) => !(name in fixed)));
    const unknown = Object.keys(shown).find((name) => !(name in schema.properties));
    if (unknown) throw new Error(`there is no field ${unknown}; take it out`);
    const names = Object.keys(schema.properties).filter((name) => !(name in fixed));
    const usual = (name) => [JSON.stringify(schema.properties[name].default), "[]", "{}"].includes(JSON.stringify(shown[name])) || name === "seed";
    const leading = [...new Set([...first, ...(schema.required ?? []), ...names.filter((name) => name in shown && !usual(name))])]
      .filter((name) => names.includes(name) && !SHAPING.includes(name) && name !== "name");
    const rest = names.filter((name) => !leading.includes(name) && !SHAPING.includes(name) && !LAST.includes(name));
    watchers = [];
    fields = properties(schema, names, shown, form, kind);
    const grid = (some) => h("div.grid.medium", {}, some.map((name) => fields.controls.get(name)?.element));
    json = h("textarea", { rows: 12, spellcheck: "false", onchange: (event) => event.stopPropagation() });
    const apply = () => {
      try {
        build(JSON.parse(json.value));
      } catch (error) {
        throw new Error(`the JSON cannot be used: ${error.message}`);
      }
    };
    fill(element, grid(first.includes("name") ? ["name", ...leading] : [...leading, "name"]),
      SHAPING.some((name) => names.includes(name)) && h("details", { open: SHAPING.some((name) => name in shown) }, h("summary", {}, "Derive, filter and group"), grid(SHAPING)),
      h("details", {}, h("summary", {}, "More fields"), grid([...rest, "seed"])),
      h("details", {}, h("summary", {}, "As JSON"), field("The same spec", json), h("div.row", {}, button("Use this JSON", box, apply))),
      box, h("div.row", {}, h("button.primary", { disabled: !mayWrite() }, label), !mayWrite() && h("small", {}, "Your token can only read.")));
    refresh();
  }

  element.addEventListener("submit", submit);
  element.addEventListener("change", () => (forgive(), refresh()));
  build(start);
  return element;
}
