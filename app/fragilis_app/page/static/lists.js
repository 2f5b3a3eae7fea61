// Datasets and jobs, the newest first.

import { api, query } from "./api.js";
import { empty, field, h, heading, link, select, table, when } from "./dom.js";
import { isActive } from "./job.js";
import { tagged } from "./labels.js";
import { GIVE_CURVES } from "./pickers.js";
import { curl, snippets } from "./snippets.js";
import { kindOf, nameOf, titled, words } from "./words.js";

const FILTERS = { q: ["Search", "search"], author: ["Author", "text"], tag: ["Tag", "text"], since: ["Since", "date"], until: ["Until", "date"] };

// One page, narrowed by the filters and by one field of its own. All are in the address.
async function page(name, params, key, choices) {
  const narrowing = Object.fromEntries([key, "dataset", ...Object.keys(FILTERS)].map((filter) => [filter, params.get(filter)]));
  const wanted = { ...narrowing, cursor: params.get("cursor") };
  const path = `v1/${name}${query({ ...wanted, limit: 50 })}`;
  const { items, next } = await api(path);
  const onsubmit = (event) => {
    event.preventDefault();
    location.hash = `#/${name}${query({ ...narrowing, ...Object.fromEntries(new FormData(event.target)) })}`;
  };
  const filter = h("form.row.fields", { onsubmit },
    Object.entries(FILTERS).map(([filter, [label, type]]) => field(label, h("input", { name: filter, type, value: wanted[filter] }))),
    field(titled(key), select([["", "all"], ...choices], wanted[key], { name: key, onchange: () => filter.requestSubmit() })),
    h("button", {}, "Find"));
  return {
    items,
    filter,
    narrowed: Object.values(wanted).some(Boolean),
    older: next && h("p", {}, link(`#/${name}${query({ ...wanted, cursor: next })}`, "Older")),
    code: snippets(curl(path), `newest = client.${name}(limit=50)`),
  };
}

export async function datasets({ params }) {
  const listing = await page("datasets", params, "type", ["table", "records", "hazard", "fault_tree", "curves"]);
  const rows = listing.items.map((dataset) => [
    link(`#/datasets/${dataset.id}`, nameOf(dataset)), words(dataset.type), dataset.rows.toLocaleString(), dataset.warnings.length || "", tagged(dataset.tags), dataset.created_by, h("time", {}, when(dataset.created_at)),
  ]);
  return [
    heading("Datasets"),
    listing.filter,
    rows.length
      ? table({ headers: ["Name", "Type", "Rows", "Warnings", "Tags", "Author", "Stored"], numeric: [0, 0, 1, 1], rows, long: true })
      : empty(listing.narrowed ? "None matches. " : "There are no datasets yet. ", link("#/", "Upload one"), ", or ", link("#/datasets/example", "try the example"), "."),
    listing.older, listing.code,
  ];
}

export async function jobs({ params }) {
  const listing = await page("jobs", params, "status", ["queued", "running", "succeeded", "failed", "cancelled"]);
  const ticked = new Set();
  const compare = h("button", { disabled: true, onclick: () => (location.hash = `#/compare${query({ job: [...ticked] })}`) }, "Compare the ticked");
  const tick = (job) => {
    const onchange = () => (ticked.delete(job.id) || ticked.add(job.id), (compare.disabled = !ticked.size));
    return h("input", { type: "checkbox", "aria-label": `Compare ${job.name ?? job.kind}`, onchange });
  };
  const rows = listing.items.map((job) => [
    job.status === "succeeded" && GIVE_CURVES.includes(job.kind) && tick(job),
    link(`#/jobs/${job.id}`, job.name ?? job.spec.demand ?? words(job.kind)),
    [kindOf(job.kind), job.spec.method && ` (${words(job.spec.method)})`],
    h(job.error ? "span.failed" : "span", {}, job.status, isActive(job) && ` (${Math.round(100 * job.progress)}%)`),
    tagged(job.tags), job.created_by, h("time", {}, when(job.created_at)),
  ]);
  return [
    heading("Jobs"),
    listing.filter, h("div.row", {}, compare),
    rows.length
      ? table({ headers: ["Compare", "Name", "Kind", "Status", "Tags", "Author", "Submitted"], rows, long: true })
      : empty(listing.narrowed ? "None matches. " : "There are no jobs yet. ", link("#/", "Upload a table"), ", or choose ", link("#/run", "an analysis"), "."),
    listing.older, listing.code,
  ];
}
