// A plant's dashboard, and the form that defines it.

import { api, query } from "./api.js";
import { chart } from "./charts.js";
import { pathOf } from "./components.js";
import { alertBox, attempt, bar, button, card, empty, field, fill, h, heading, interval, link, mayWrite, number, refresh, select, table, warnings, when } from "./dom.js";
import { editor } from "./editor.js";
import { number as numeric, suggesting } from "./inputs.js";
import { exporter } from "./result.js";
import { described, stated } from "./schema.js";
import { shaking } from "./shaking.js";
import { curl, python, snippets } from "./snippets.js";
import { trees } from "./trees.js";
import { words } from "./words.js";

const [POLL_SECONDS, MOST_CHANGES] = [10, 4];
const addressOf = (plant, view = "plant") => `#/${view}${query({ plant })}`;
const specOf = async (name) => stated((await api(`${pathOf("plants", name)}/versions`)).items.find((version) => version.current).spec);

export async function define({ params }) {
  const [name, { schemas }] = [params.get("plant"), await described()];
  const { kind, ...properties } = schemas.get("system").properties;
  const { kind: _, ...start } = name ? await specOf(name) : Object.fromEntries(params);
  const schema = { properties: { ...properties, name: { type: "string" } }, required: ["name", "tree"] };
  const run = async (spec) => (await api(pathOf("plants", spec.name), { method: "PUT", body: spec }), (location.hash = addressOf(spec.name)));
  return [
    heading(name ? `Change ${name}` : "A new plant", "Its logic, what each basic event stands for, and the site's hazard. Its risk then follows its components."),
    editor({ schema, kind: "system", start: { ...start, name: name ?? undefined }, first: ["name", "tree", "equipment", "hazard", "events", "end_states", "groups"], label: "Save the plant", run }),
  ];
}

function tiles({ annual_frequency: frequency, probability, years, hclpf, median, unit, top, confidence }) {
  const tile = (label, value, note) => value != null && h("div.card.tile", {}, h("span.soft", {}, label), h("strong", {}, value), h("small", {}, note));
  const [range, level] = [(each) => `${number(each.lower)} to ${number(each.upper)}, at ${100 * confidence}%`, (value) => (value == null ? null : `${number(value)} ${unit ?? ""}`)];
  return h("div.grid.tiles", {},
    frequency && tile(`${top}, each year`, number(frequency.value), range(frequency)),
    probability && tile(years ? `Probability in ${years} years` : `Probability of ${top}`, number(probability.value), range(probability)),
    tile("HCLPF", level(hclpf), "up to this, failure is under 5% with 95% confidence"), tile("Median", level(median), "the shaking at which it fails half the time"));
}

function drivers(plant) {
  const rows = plant.drivers.map(({ name, label, fussell_vesely: share }) => [label ?? name, bar(Math.max(share ?? 0, 0), share == null ? "-" : `${Math.round(100 * share)}%`)]);
  return table({ title: "What drives the risk", headers: ["Component or event", "Share that goes if it never fails"], rows });
}

function history(entries) {
  const change = ({ of, name, to_version: version, fields, effect }) =>
    h("div", {}, of === "plant" ? `The plant's ${fields.map(words).join(", ") || "version"}` : `${name}, version ${version}`, effect != null && (effect ? `: ${effect > 0 ? "+" : ""}${number(effect)} a year` : ": no change"));
  const listed = (changes) => [changes.slice(0, MOST_CHANGES).map(change), changes.length > MOST_CHANGES && `and ${changes.length - MOST_CHANGES} more`];
  const rows = entries.map(({ created_at: time, annual_frequency: frequency, ratio, changes, status, error }) => [
    h("time", {}, when(time)), frequency ? interval(frequency.value, frequency.lower, frequency.upper) : (error ?? status), ratio == null ? "" : `× ${number(ratio)}`, listed(changes)]);
  return table({ title: "History", headers: ["When", "Annual frequency", "Moved", "What had changed"], numeric: [0, 1, 1], rows });
}

function whatIf(plant, result) {
  const [subject, factor, box, answer] = [suggesting(), numeric(1.5), alertBox(), h("div", { "aria-live": "polite" })];
  subject.offer([...new Set([...Object.keys(plant.components), ...result.importances.map(({ name }) => name)])].map((name) => [name]));
  const by = field("Times as strong", factor);
  const change = select([["stronger", "were stronger"], ["out", "were out of service"]], "stronger", { onchange: () => (by.hidden = change.value === "out") });
  const rows = [];
  const onsubmit = attempt(box, async () => {
    if (!subject.read()) throw new Error("name a component or an event");
    const body = change.value === "out" ? { out_of_service: [subject.read()] } : { stronger: { [subject.read()]: factor.read() ?? null } };
    let job = await api(`${pathOf("plants", plant.name)}/what-if?wait=1`, { body });
    while (job.status === "queued" || job.status === "running") job = await api(`v1/jobs/${job.id}?wait=5`);
    if (job.status !== "succeeded") throw new Error(job.error ?? "the job was cancelled");
    const [outcome] = (await api(`v1/jobs/${job.id}/result`)).what_if;
    rows.unshift([link(`#/jobs/${job.id}`, outcome.name), number(outcome.annual_frequency ?? outcome.probability), `× ${number(outcome.ratio)}`]);
    fill(answer, table({ headers: ["Case", plant.annual_frequency ? "Annual frequency" : "Probability", "Against now"], numeric: [0, 1, 1], rows }));
  });
  return h("form.card", { onsubmit }, h("h2", {}, "What if"),
    h("div.row.fields", {}, field("Component or event", subject), field("Change", change), by, h("button", {}, "Work it out")), box, answer);
}

function state(plant, lost) {
  if (lost) return alertBox("the server does not answer, so these figures may be out of date");
  if (plant.error) return alertBox(`the newest job failed${plant.quantified_at ? ", so these figures are out of date" : ""}: ${plant.error}`);
  if (plant.stale) return h("p.warnings", { role: "status" }, plant.quantified_at ? "Out of date: the plant has changed, and is being worked out again." : "Being worked out.");
  return h("p.soft", { role: "status" }, `Up to date. Version ${plant.version}, worked out ${when(plant.quantified_at)}.`);
}

// A control room's screen stays open, so it follows the plant, and says when it cannot.
async function follow(plant, place, current) {
  for (let now = plant; current();) {
    const waiting = now.stale && !now.error;
    if (!waiting) await new Promise((resolve) => setTimeout(resolve, 1000 * POLL_SECONDS));
    if (!current()) return;
    const next = await api(pathOf("plants", plant.name) + query({ wait: waiting ? POLL_SECONDS : 0 })).catch(() => null);
    if (next && next.quantified_at !== plant.quantified_at) return current() && refresh();
    fill(place, state(next ?? now, !next));
    now = next ?? { ...now, stale: false };
  }
}

export async function plant({ params, current }) {
  const [{ items }, box] = [await api("v1/plants"), alertBox()];
  const adding = mayWrite() && h("a.button", { href: "#/define" }, "New plant");
  if (!items.length) {
    return [heading("Plants"), empty("There is no plant yet. A plant is a fault or event tree, its ", link("#/components", "components"), " and a hazard."), h("div.row", {}, adding)];
  }
  const shown = params.has("plant") ? await api(pathOf("plants", params.get("plant"))) : items[0];
  const [path, place] = [pathOf("plants", shown.name), h("div", {}, state(shown))];
  const chooser = select(items.map(({ name }) => name), shown.name, { "aria-label": "Plant", onchange: () => (location.hash = addressOf(chooser.value)) });
  const remove = async () => confirm("Delete this plant and its history?") && (await api(path, { method: "DELETE" }), (location.hash = "#/plant"), refresh());
  const top = h("div.row.apart", {}, h("h1", {}, shown.name), h("div.row", {}, items.length > 1 && chooser,
    mayWrite() && [h("a.button", { href: addressOf(shown.name, "define") }, "Change"), button("Delete", box, remove)], adding));
  follow(shown, place, current);
  if (!shown.quantified_at) return [top, box, place];

  const [view, result, past, moved, stored, spec] = await Promise.all([
    api(`page/jobs/${shown.job}`), api(`v1/jobs/${shown.job}/result`), api(`${path}/history?limit=10`),
    shown.annual_frequency && api(`page/history${query({ plant: shown.name })}`), api("v1/components"), specOf(shown.name)]);
  const [code, exports] = [snippets(curl(path), `plant = client.plant(${python(shown.name)})`), exporter(path)];
  const parts = stored.items.filter(({ name }) => Object.hasOwn(result.provenance.components, name));
  const publish = async () => (await api("v1/components", { body: { equipment: spec.equipment, hazard: typeof spec.hazard === "string" ? spec.hazard : undefined } }), refresh());
  // Whoever has just uploaded a list must see at once that components overrule it.
  const [doubts, notes] = [false, true].map((note) => warnings(shown.warnings.filter(({ severity, code }) => (severity === "note" && code !== "rows_replaced") === note)));
  return [
    top, box, place, tiles(shown), doubts,
    h("div.grid", {}, shaking(parts, shown, params, code), mayWrite() && whatIf(shown, result)),
    mayWrite() && spec.equipment && (!parts.length || shown.warnings.some(({ code }) => ["lists_differ", "rows_replaced"].includes(code))) && h("div.row", {}, button("Publish its equipment", box, publish),
      h("small", {}, "Each new or changed row becomes a component. It can then be refitted, and shows after an earthquake.")),
    h("div.grid", {}, drivers(shown), [view.charts.deaggregation, view.charts.curves, moved].filter(Boolean).map((drawn) => card("", chart(drawn)))),
    trees(shown.job, result), history(past.items), notes,
    h("div.row", {}, exports.button("Report", "report"), exports.button("Excel", "xlsx"), link(`#/jobs/${shown.job}`, "The whole result")), exports.answer,
    code,
  ];
}
