// The components: curves under names, added by hand or from an equipment list.

import { api, download } from "./api.js";
import { chart } from "./charts.js";
import { alertBox, button, card, empty, h, heading, interval, link, mayWrite, named, number, refresh, table, warnings } from "./dom.js";
import { editor } from "./editor.js";
import { bodyOf } from "./schema.js";
import { shaking } from "./shaking.js";
import { curl, snippets } from "./snippets.js";

// A browser would resolve such a name away, and the request would go elsewhere.
export function pathOf(noun, name) {
  if (/^\/|\/$|^\.+$/.test(name)) throw new Error("a name has no slash at either end, and is more than dots; change it");
  return `v1/${noun}/${encodeURIComponent(name)}`;
}

async function adding() {
  const [one, list] = [await bodyOf("/v1/components/{name}", "put"), await bodyOf("/v1/components", "post")];
  const schema = { properties: { name: { type: "string" }, ...one.properties }, required: ["name", "curve"] };
  const publish = async ({ name, ...body }) => (await api(pathOf("components", name), { method: "PUT", body }), refresh());
  const publishAll = async (body) => (await api("v1/components", { body }), refresh());
  return h("div.grid", {},
    h("details.card", {}, h("summary", {}, "Add a component by hand"), editor({ schema, kind: "component", start: {}, first: ["name", "curve", "hazard"], label: "Publish", run: publish })),
    h("details.card", {}, h("summary", {}, "Add components from a spreadsheet"), editor({ schema: list, kind: "list", start: {}, first: ["equipment", "hazard"], label: "Publish all", run: publishAll })));
}

export async function components({ params }) {
  const [{ items }, charts] = await Promise.all([api("v1/components"), api("page/components")]);
  const code = snippets(curl("v1/components?format=csv"), "components = client.components()");
  const add = mayWrite() && (await adding());
  if (!items.length) return [heading("Components"), empty("There are none yet. Add some here, or publish a curve of a ", link("#/jobs", "job"), "."), add, code];
  const box = alertBox();
  const rows = items.map((component) => [
    component.source.curve.job ? link(`#/jobs/${component.source.curve.job}`, component.name) : component.name, component.version, named({ name: component.im, unit: component.unit }),
    ...[component.median, component.beta, component.beta_u, component.hclpf].map(number),
    interval(component.annual_frequency, component.annual_frequency_lower, component.annual_frequency_upper),
    Object.entries(component.tags).map((tag) => tag.join(": ")).join(", "),
  ]);
  const headers = ["Component", "Version", "IM", "Median", "βR", "βU", "HCLPF", "Annual frequency", "Tags"];
  const doubts = items.flatMap((component) => component.warnings.map((warning) => ({ ...warning, message: `component '${component.name}': ${warning.message}` })));
  return [
    heading("Components", items.length === 1 ? "1 component" : `${items.length} components`),
    add,
    shaking(items, null, params, code),
    h("div.grid", {}, charts.map((spec) => card("", chart(spec)))),
    table({ title: "Components", headers, numeric: [0, 1, 0, 1, 1, 1, 1, 1], rows, long: true }),
    warnings(doubts),
    h("div.row", {}, "Download:", ["csv", "xlsx"].map((format) => button(format, box, () => download(`v1/components?format=${format}`)))),
    box, code,
  ];
}
