// A job while it runs, its result, and several jobs' curves in one chart.

import { api, query, save } from "./api.js";
import { chart } from "./charts.js";
import { pathOf } from "./components.js";
import { alertBox, attempt, button, card, empty, field, figures, fill, h, heading, link, mayWrite, refresh, table, warnings, when } from "./dom.js";
import { formOf } from "./form.js";
import { labelling } from "./labels.js";
import { datasets } from "./pickers.js";
import { curveParts, exporter, leadingFigures, meanings } from "./result.js";
import { round } from "./rounds.js";
import { stated } from "./schema.js";
import { curl, ofSpec, python, snippets } from "./snippets.js";
import { trees } from "./trees.js";
import { kindOf } from "./words.js";

export const isActive = (job) => job.status === "queued" || job.status === "running";
const MAKE_DATASETS = ["sample", "intensity", "motions", "simulation"];

export async function job({ id, current }) {
  const place = h("div.stack");
  const job = await api(`v1/jobs/${id}?wait=0.3`);
  job.inputs = await Promise.all(job.datasets.slice(0, 6).map((dataset) => api(`v1/datasets/${dataset}`)));
  if (!isActive(job)) return ended(job);
  const [bar, state, box] = [h("progress", { max: 1, "aria-label": "Progress" }), h("p", { role: "status" }), alertBox()];
  const cancel = button("Cancel", box, () => api(`v1/jobs/${id}/cancel`, { method: "POST" }));
  fill(place, title(job), card("", state, bar, box, mayWrite() && h("div.row", {}, cancel)), snippets(...ofSpec(stated(job.spec))));

  async function follow(now) {
    while (current()) {
      try {
        if (!isActive(now)) return fill(place, await ended(now));
        state.textContent = now.status === "queued"
          ? "Waiting for a worker. At a server's first start they compile, which takes a minute."
          : `Running: ${Math.round(100 * now.progress)}%`;
        if (now.status === "running") bar.value = now.progress;
        now = { ...job, ...(await api(`v1/jobs/${id}?wait=0.4`)) };
      } catch (error) {
        if (error.status >= 400 && error.status < 429) return fill(place, title(now), alertBox(error.message));
        state.textContent = "The server does not answer. The job is kept, and this page keeps trying.";
        await new Promise((resolve) => setTimeout(resolve, 2000));
      }
    }
  }
  follow(job);
  return place;
}

function title(job, method) {
  const parts = [job.name && (method ?? kindOf(job.kind)), when(job.created_at), job.created_by, `seed ${job.spec.seed}`];
  const data = job.inputs.map(({ id, name }, k) => [k ? ", " : " · from ", link(`#/datasets/${id}`, name ?? "an unnamed dataset")]);
  return heading(job.name ?? method ?? kindOf(job.kind), parts.filter(Boolean).join(" · "), data);
}

async function ended(job) {
  const [box, spec] = [alertBox(), stated(job.spec)];
  const remove = async () => {
    if (!confirm("Delete this job and its result?")) return;
    await api(`v1/jobs/${job.id}`, { method: "DELETE" });
    location.hash = "#/jobs";
  };
  const again = h("a.button", { href: `#/run/${job.kind}${query({ from: job.id })}` }, "Change and run again");
  const retry = async () => {
    await api(`v1/jobs/${job.id}/retry`, { method: "POST" });
    refresh();
  };
  const actions = mayWrite() && [job.status !== "succeeded" && button("Retry", box, retry), again, button("Delete", box, remove)];
  const [labels, code] = [labelling(`v1/jobs/${job.id}`, job), snippets(...ofSpec(spec))];
  if (job.status !== "succeeded") {
    const cause = job.error ? alertBox(`the job failed: ${job.error}`) : h("p", { role: "status" }, "The job was cancelled.");
    return [title(job), card("", cause, h("div.row", {}, actions), box), labels, code];
  }
  const [view, exports] = [await api(`page/jobs/${job.id}`), exporter(`v1/jobs/${job.id}`)];
  const pictureFiles = (name) => h("div.row.minor", {}, ["svg", "png", "pdf", "vega"].map((format) => exports.button(format, format, { chart: name })));
  const report = exports.button("Report", "report");
  report.classList.add("primary");
  const [tables, curves] = [view.tables.map(table), view.curves.length > 0];
  const pictures = curves ? [] : Object.entries(view.charts).map(([name, drawn]) => card("", chart(drawn), pictureFiles(name)));
  // A lone chart has a narrow table beside it.
  if (pictures.length === 1 && view.tables[0]?.headers.length <= 5) pictures.push(tables.shift());
  const { width, ...charts } = view.charts;
  const next = curves && mayWrite() && nextSteps(job, view.curves);
  const apart = (note) => warnings(view.warnings.filter(({ severity }) => (severity === "note") === note));
  const { doubts, notes, ...lead } = curves
    ? curveParts({ ...view, charts }, { below: pictureFiles, onchoose: next.offer })
    : { doubts: apart(false), notes: apart(true) };
  // A plant's annual frequency comes before its curve.
  const [headlines, riskFirst] = [figures(view.figures), "Annual frequency" in view.figures];
  return [
    title(job, view.title),
    doubts,
    riskFirst && headlines,
    curves && h("div.lead", {}, card("", lead.charts), h("div.stack", {}, card("", lead.leading, meanings()), next)),
    job.kind === "study" && h("div.grid", {}, await round(job, view, exports), width && card("", chart(width), pictureFiles("width"))),
    !riskFirst && headlines,
    pictures.length > 0 && h("div.grid", {}, pictures),
    h("div.row", {}, report, exports.button("Excel", "xlsx"), exports.button("CSV", "csv"),
      curves && [exports.button("OpenQuake", "nrml"), exports.button("pelicun", "pelicun"), exports.button("IN-CORE", "incore")],
      MAKE_DATASETS.includes(job.kind) && h("a.button", { href: `#/datasets/${job.id}` }, "Open its dataset"), actions),
    box, exports.answer,
    notes,
    job.kind === "system" && trees(job.id, await api(`v1/jobs/${job.id}/result`)),
    view.steps.length > 0 && card("What was done to the table", h("ul", {}, view.steps.map((step) => h("li", {}, step)))),
    view.notes.map((note) => h("p.soft", {}, note)),
    tables,
    labels,
    code,
  ];
}

// It is told, by `offer`, which curves are shown.
function nextSteps(job, every) {
  const [curve, box] = [h("select"), alertBox()];
  const choosing = field("With the curve", curve);
  function offer(curves) {
    const chosen = curves.find(({ name }) => name === curve.value) ?? curves.at(-1);
    fill(curve, curves.map(({ name }) => h("option", { value: name, selected: name === chosen.name }, name)));
    choosing.hidden = curves.length < 2;
  }
  const [name, hazard] = [h("input", { required: true, value: job.name }), datasets(undefined, ["hazard"])];
  const reference = () => ({ job: job.id, curve: curve.value });
  const onsubmit = attempt(box, async () => {
    await api(pathOf("components", name.value), { method: "PUT", body: { curve: reference(), hazard: hazard.read() } });
    location.hash = "#/components";
  });
  const publishing = h("form.stack.tight", { onsubmit, hidden: true }, field("Component", name), field("Hazard, if any", hazard), h("div.row", {}, h("button.primary", {}, "Publish")));
  const { dataset: runs, im, demand, thresholds, derive, where, fails, collapse, collapse_above, unconverged, unconverged_as } = stated(job.spec);
  const study = () => {
    const { group } = every.find(({ name }) => name === curve.value);
    const [rows, pool] = [group ? { ...where, ...group } : where, job.spec.library ?? undefined];
    return { kind: "study", runs, pool, im, demand, thresholds, derive, where: rows, fails, collapse, collapse_above, unconverged, unconverged_as };
  };
  return Object.assign(card("Next steps", choosing,
    h("div.row", {},
      button("Annual risk", box, () => (location.hash = formOf({ kind: "risk", curve: reference() }))),
      button("Publish as a component", box, () => ((publishing.hidden = false), name.focus())),
      job.kind === "fragility" && button("Plan more runs", box, () => (location.hash = formOf(study())))),
    publishing, box), { offer });
}

export async function compare({ params }) {
  const ids = [...new Set(params.getAll("job"))];
  if (!ids.length) return [heading("Compare"), empty("Tick some ", link("#/jobs", "jobs"), " that give curves, and choose Compare.")];
  const { chart: spec, names } = await api(`page/overlay${query({ job: ids })}`);
  const results = await Promise.all(ids.map((id) => api(`v1/jobs/${encodeURIComponent(id)}/result`)));
  const [picture, box] = [chart({ ...spec, height: 420 }), alertBox()];
  const svg = () => save(new Blob([new XMLSerializer().serializeToString(picture.querySelector("svg"))], { type: "image/svg+xml" }), "compared.svg");
  const doubts = results.flatMap((result, k) => result.warnings.map((warning) => ({ ...warning, message: `job '${names[k]}': ${warning.message}` })));
  return [
    heading("Compare"),
    h("div.lead", {}, card("", picture, h("div.row.minor", {}, button("svg", box, svg)), box),
      h("div.stack", {}, results.map(({ curves, im }, k) => card(link(`#/jobs/${ids[k]}`, names[k]), leadingFigures(curves, im))))),
    warnings(doubts),
    snippets(ids.map((id) => curl(`v1/jobs/${id}/export/csv`)).join("\n"), `frames = [client.job(id).to_frame() for id in ${python(ids)}]`),
  ];
}
