/** @file Showing what a view does as a curl command and as a Python script. */

import { token } from "../server/session.js";
import { foldedCard, make } from "./elements.js";

const SERVER_ADDRESS = new URL(".", location.href).href.replace(/\/$/, "");

/** Quote a text for a POSIX shell. */
function shellQuote(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** Write the curl command for a request, with any JSON `body` and further `flags`. */
export function curlCommand(path, { body, flags = [] } = {}) {
  const parts = [`curl ${shellQuote(`${SERVER_ADDRESS}/${path}`)}`, ...flags];
  if (token.get()) parts.push('-H "Authorization: Bearer $FRAGILIS_TOKEN"');
  if (body) parts.push(`--json ${shellQuote(JSON.stringify(body))}`);
  return parts.join(" \\\n  ");
}

/** Write a JSON value as a Python literal. */
export function toPython(value) {
  if (value === null) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (Array.isArray(value)) return `[${value.map(toPython).join(", ")}]`;
  if (typeof value === "object") return `{${pythonItems(value).join(", ")}}`;
  return JSON.stringify(value);
}

/** Write each of an object's fields as an item of a Python dict. */
function pythonItems(object) {
  return Object.entries(object).map(([key, value]) => `${toPython(key)}: ${toPython(value)}`);
}

/** A folded card with a command and a script, which a view may change as the user works. */
export class Snippets {
  #command = make("pre", { tabindex: 0 });
  #script = make("pre", { tabindex: 0 });
  element = foldedCard(
    "The same in curl and Python",
    make("div.stack", {}, this.#command, this.#script),
  );

  /** Start with a command and a script, as for `show`. */
  constructor(command = "", script = "") {
    this.show(command, script);
  }

  /** Show a shell command, and lines of Python that use a `client`. */
  show(command, script) {
    this.#command.textContent = command;
    this.#script.textContent = [
      "from fragilis.client import Client",
      "",
      `client = Client(${toPython(SERVER_ADDRESS)})`,
      script,
    ].join("\n");
  }

  /** Show how to run the job with this spec. */
  showJob(spec) {
    const items = pythonItems(spec).map((item) => `    ${item},`);
    const script = ["job = client.run({", ...items, "})", "print(job.to_frame())"].join("\n");
    this.show(curlCommand("v1/jobs?wait=60", { body: spec }), script);
  }
}

/** Make a card with a command and a script that do not change. */
export function snippetCard(command, script) {
  return new Snippets(command, script).element;
}

/** Make a card that shows how to run the job with this spec. */
export function jobSnippetCard(spec) {
  const snippets = new Snippets();
  snippets.showJob(spec);
  return snippets.element;
}
