// A refusal or a warning that asks for an option, with the field for it.

import { noForm, properties } from "./controls.js";
import { alertBox, attempt, h, marked } from "./dom.js";

// The options that the remedy names, each with the value that it proposes, if any.
export function askedFor(message, schemas) {
  const unquoted = message.replace(/'[^']*'/g, "''").replace(/(such as \w+)=/g, "$1 ");
  const remedy = unquoted.slice(Math.max(unquoted.search(/[;:.] /), 0));
  return Object.fromEntries(Object.keys(schemas).flatMap((name) => {
    const match = new RegExp(`(?<![\\w-])${name}(?:=(\\w+)(\`? or)?)?(?![\\w-])`).exec(remedy);
    return match ? [[name, match[2] ? undefined : match[1]]] : [];
  }));
}

// `again` gets the options that were given before, with the answers. It is no <form>, since it may stand in one.
export function answers(schemas, names, start, label, again) {
  const { controls, read } = properties({ properties: schemas }, names, start, noForm);
  const box = alertBox();
  const go = attempt(box, () => again(read()));
  const onkeydown = (event) => event.key === "Enter" && event.target.tagName === "INPUT" && go(event);
  return h("div.stack.tight", { onkeydown, onchange: (event) => event.stopPropagation() },
    h("div.grid.medium", {}, [...controls.values()].map(({ element }) => element)), box,
    h("div.row", {}, h("button.primary", { type: "button", onclick: go }, label)));
}

export function question(message, schemas, before, label, again, role = "alert") {
  const asked = askedFor(message, schemas);
  // A reader or a tool refuses one thing at a time, and what lacks an IM mostly lacks its unit too.
  if ("im" in asked && "unit" in schemas) asked.unit ??= undefined;
  const proposed = Object.fromEntries(Object.entries(asked).filter(([, value]) => value !== undefined));
  const fields = Object.keys(asked).length > 0 && answers(schemas, Object.keys(asked), { ...before, ...proposed }, label, again);
  return h("div.question", {}, h("p", { role }, marked(message)), fields);
}
