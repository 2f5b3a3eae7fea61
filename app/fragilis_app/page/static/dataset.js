// How a dataset was read, and what can be done with it.

import { api, download, query } from "./api.js";
import { chart } from "./charts.js";
import { alertBox, button, card, figures, fill, h, heading, link, mayWrite, named, table, tabs, warnings, when } from "./dom.js";
import { formOf, jobForm } from "./form.js";
import { labelling } from "./labels.js";
import { answers, askedFor, question } from "./questions.js";
import { curl, python, snippets } from "./snippets.js";
import { readingOptions, sent, uploader } from "./uploader.js";
import { kindOf, nameOf, words } from "./words.js";

const FITS = ["fragility", "stripes", "ida", "damage"];
// The other kinds that take each type, and the field that it goes in.
const USES = {
  table: { study: "pool", collapse: "dataset", selection: "dataset", surrogate: "dataset" },
  records: { study: "pool", intensity: "dataset", simulation: "records" },
  hazard: { risk: "hazard", system: "hazard" },
  fault_tree: { system: "tree" },
  curves: { risk: "curve" },
  equipment: { system: "equipment" },
};
const PLANTS = { hazard: "hazard", fault_tree: "tree", equipment: "equipment" };
const OF_TABLES = ["layout", "levels", "sheet", "header_row", "decimal", "separator", "encoding", "type"];

function facts(dataset) {
  const read = dataset.reading ?? {};
  return figures({
    [{ records: "Records", hazard: "Levels", fault_tree: "Gates and events", curves: "Curves" }[dataset.type] ?? "Rows"]: dataset.rows.toLocaleString(),
    Columns: dataset.type === "table" ? dataset.columns.length : null,
    Layout: read.layout && words(read.layout),
    "Made of": read.parts && `${read.parts.length} parts`,
    Sheet: read.sheet,
    Separator: { ",": "comma", ";": "semicolon", "|": "bar" }[read.separator] ?? read.separator,
    "Decimal mark": { ".": "point", ",": "comma" }[read.decimal] ?? read.decimal,
    Encoding: read.encoding,
    "Names in line": read.header_row,
    "Units in line": read.units_row,
    "Intensity measure": dataset.im && named(dataset.im),
    Site: dataset.site,
    "Top gates": dataset.tops?.slice(0, 5).join(", "),
  });
}

// The suggested jobs, the likeliest first, and then the other ways to fit a table.
function fits({ id, suggestions: suited }, draft, code) {
  const suggestions = draft ? [{ spec: draft }] : suited;
  const others = FITS.filter((kind) => !suggestions.some(({ spec }) => spec.kind === kind)).map((kind) => ({ spec: { kind } }));
  const all = [...suggestions, ...others];
  const repeated = (k) => all.slice(0, k).filter(({ spec }) => spec.kind === all[k].spec.kind).length;
  const show = async (k) => [
    all[k].reason && h("p.soft", {}, `It looks like ${all[k].reason}.`, all[k].spec.thresholds && " The threshold is only the median demand: put your own there."),
    await jobForm(all[k].spec.kind, all[k].spec, code, { dataset: id }),
  ];
  return tabs(all.map(({ spec }, k) => [k, kindOf(spec.kind) + (repeated(k) ? ` (${repeated(k) + 1})` : "")]), 0, show, "Analysis");
}

// While this tab still has the files: each warning that an option would settle, and all the options.
async function rereading(dataset) {
  if (!sent.has(dataset.id)) return { settled: [] };
  const [{ files, options }, schemas] = [sent.get(dataset.id), await readingOptions()];
  async function replace({ id }) {
    if (!(await api(`v1/datasets/${dataset.id}`)).jobs.length) await api(`v1/datasets/${dataset.id}`, { method: "DELETE" });
    location.replace(`#/datasets/${id}`);
  }
  const { send: again, answer } = Object.assign(uploader(replace), { files });
  const names = dataset.type === "table" ? OF_TABLES : Object.keys(schemas).filter((name) => !["layout", "levels"].includes(name));
  const usable = Object.fromEntries(names.filter((name) => name !== "type").map((name) => [name, schemas[name]]));
  const settled = dataset.warnings.filter(({ message }) => Object.keys(askedFor(message, usable)).length);
  return {
    settled, answer, asHazard: () => again({ ...options, type: "hazard" }),
    questions: settled.map(({ message }) => question(message, { ...usable, ...Object.fromEntries(Object.keys(options).map((name) => [name, schemas[name]])) }, options, "Read it again", again, "status")),
    all: h("details.card", {}, h("summary", {}, "Read the file in another way"), answers(schemas, names, options, "Read it so", again)),
  };
}

export async function dataset({ id }) {
  const [dataset, view] = await Promise.all([api(`v1/datasets/${id}`), api(`page/datasets/${id}`)]);
  const [box, below] = [alertBox(), alertBox()];
  const builtIn = id.startsWith("example");
  const code = snippets(curl(`v1/datasets/${id}/data?format=csv`), `frame = client.dataset(${python(id)}).to_frame()`);
  const role = view.looks_like === "equipment" ? "equipment" : dataset.type;
  const uses = [
    PLANTS[role] && h("a.button", { href: `#/define${query({ [PLANTS[role]]: id })}` }, "A new plant"),
    Object.entries(USES[role]).map(([kind, place]) =>
      h("a.button", { href: formOf({ kind, [place]: place === "curve" ? { dataset: id, curve: dataset.curves[0] } : id }) }, kindOf(kind))),
    role === "equipment" && button("Publish its rows as components", box, async () => (await api("v1/components", { body: { equipment: id } }), (location.hash = "#/components"))),
  ];
  const [reread, isRuns] = [await rereading(dataset), role === "table"];
  const hazard = view.looks_like === "hazard" && h("div.question", {}, h("p", { role: "status" }, "This may be a hazard curve, and not a table of runs."),
    reread.asHazard ? h("div.row", {}, button("Read it as a hazard curve", box, () => (fill(asking), reread.asHazard()))) : h("p", {}, "If so, upload it at a form's field for the hazard."));
  const asking = h("div.stack", {}, hazard, reread.questions);
  const formats = dataset.type === "records" ? ["csv", "zip"] : ["csv", "xlsx"];
  const remove = async () => {
    if (!confirm("Delete this dataset?")) return;
    await api(`v1/datasets/${id}`, { method: "DELETE" });
    location.hash = "#/datasets";
  };
  const skipped = dataset.reading?.skipped ?? [];
  return [
    heading(nameOf(dataset), `${words(dataset.type)} · `, builtIn ? "built in, simulated" : when(dataset.created_at),
      " · ", link(`#/jobs${query({ dataset: id })}`, "its jobs"), dataset.made_by && [" · ", link(`#/jobs/${id}`, "the job that made it")]),
    asking, reread.answer,
    warnings(dataset.warnings.filter((warning) => !reread.settled.includes(warning))),
    card("As it was read", facts(dataset), skipped.length > 0 && h("p.soft", {}, `Skipped: ${skipped.join("; ")}.`), table({ ...view.tables[0], note: view.tables[0].rows.length < dataset.rows && `The first ${view.tables[0].rows.length} rows.` }), reread.all),
    mayWrite() && (isRuns ? fits(dataset, view.draft, code) : card(role === "equipment" ? "It looks like an equipment list. Use it in" : "Use it in", h("div.row", {}, uses), box)),
    dataset.type !== "table" && Object.keys(view.charts).length > 0 && h("div.grid", {}, Object.values(view.charts).map((spec) => card("", chart(spec)))),
    isRuns && table(view.tables[1]),
    card("",
      mayWrite() && isRuns && h("div.row", {}, "Use it in:", uses),
      h("div.row", {}, "Download:", formats.map((format) => button(format, below, () => download(`v1/datasets/${id}/data?format=${format}`))),
        mayWrite() && !builtIn && button("Delete", below, remove)),
      below, h("p.soft", {}, `Id ${id} · SHA-256 ${dataset.sha256}`)),
    !builtIn && labelling(`v1/datasets/${id}`, dataset),
    code,
  ];
}
