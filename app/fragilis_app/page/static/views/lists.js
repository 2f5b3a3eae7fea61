/** @file The views that list datasets and jobs, the newest first. Their filters are in the address. */

import { isActive } from "../server/jobs.js";
import { kindGives, kindTitle } from "../server/kinds.js";
import { queryString, request } from "../server/requests.js";
import { button, emptyState, heading, link, make, row } from "../ui/elements.js";
import { field, select } from "../ui/fields.js";
import { datasetName, formatPercent, formatTags, formatTime } from "../ui/format.js";
import { goTo } from "../ui/navigation.js";
import { curlCommand, snippetCard } from "../ui/snippets.js";
import { table } from "../ui/tables.js";
import { toWords } from "../ui/words.js";

const PAGE_SIZE = 50;
const COMMON_FILTERS = [
  { name: "q", label: "Search", type: "search" },
  { name: "author", label: "Author", type: "text" },
  { name: "tag", label: "Tag", type: "text" },
  { name: "since", label: "Since", type: "date" },
  { name: "until", label: "Until", type: "date" },
];
const TYPE_FILTER = {
  name: "type",
  label: "Type",
  choices: ["table", "records", "hazard", "fault_tree", "curves"],
};
const STATUS_FILTER = {
  name: "status",
  label: "Status",
  choices: ["queued", "running", "succeeded", "failed", "cancelled"],
};

/** Make the form that narrows a list, filled in with the filters that now apply. */
function filterForm(collection, menuFilter, filters) {
  const inputs = COMMON_FILTERS.map(({ name, label, type }) =>
    field(label, make("input", { name, type, value: filters[name] })),
  );
  const choices = menuFilter.choices.map((choice) => [choice, toWords(choice)]);
  const menu = select([["", "all"], ...choices], filters[menuFilter.name], {
    name: menuFilter.name,
  });
  const form = make(
    "form.row.fields",
    {},
    inputs,
    field(menuFilter.label, menu),
    make("button", {}, "Find"),
  );
  menu.addEventListener("change", () => form.requestSubmit());
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const typed = Object.fromEntries(new FormData(form));
    goTo(`#/${collection}${queryString({ ...filters, ...typed })}`);
  });
  return form;
}

/** Turn a time of a day where the user is, in which the list shows its times, into UTC. */
function localMoment(day, time) {
  return day && (new Date(`${day}T${time}`).toJSON() ?? day);
}

/** Say that the list has only the jobs of one dataset, if that is so. */
async function datasetFilterNote(filters) {
  if (!filters.dataset) return null;
  const dataset = await request(`v1/datasets/${encodeURIComponent(filters.dataset)}`);
  return make(
    "p",
    {},
    "These are only the jobs that used ",
    link(`#/datasets/${dataset.id}`, datasetName(dataset)),
    ". ",
    link(`#/jobs${queryString({ ...filters, dataset: null })}`, "Show those of all datasets"),
  );
}

/**
 * Fetch the page of "datasets" or "jobs" that the address asks for.
 *
 * @returns {object} Its `items`, whether it `isNarrowed`, its `filterForm` and its `footer`.
 */
async function fetchListPage(collection, menuFilter, params) {
  const filterNames = [menuFilter.name, "dataset", ...COMMON_FILTERS.map(({ name }) => name)];
  const filters = Object.fromEntries(filterNames.map((name) => [name, params.get(name)]));
  const cursor = params.get("cursor");
  const days = {
    since: localMoment(filters.since, "00:00:00"),
    until: localMoment(filters.until, "23:59:59.999"),
  };
  const path = `v1/${collection}${queryString({ ...filters, ...days, cursor, limit: PAGE_SIZE })}`;
  const { items, next } = await request(path);
  const olderAddress = `#/${collection}${queryString({ ...filters, cursor: next })}`;
  return {
    items,
    isNarrowed: Boolean(cursor) || Object.values(filters).some(Boolean),
    filterForm: [filterForm(collection, menuFilter, filters), await datasetFilterNote(filters)],
    footer: [
      next && make("p", {}, link(olderAddress, "Older")),
      snippetCard(curlCommand(path), `newest = client.${collection}(limit=${PAGE_SIZE})`),
    ],
  };
}

/** Make the cells with which the row of any dataset or job ends: its tags, author and time. */
function originCells(item) {
  // The tag of an import says at length where the job ran, which its own view shows.
  const tags = item.tags.imported ? { ...item.tags, imported: "from a bundle" } : item.tags;
  return [formatTags(tags), item.created_by, make("time", {}, formatTime(item.created_at))];
}

/** Make the table of some datasets. */
function datasetTable(datasets) {
  const rows = datasets.map((dataset) => [
    link(`#/datasets/${dataset.id}`, datasetName(dataset)),
    toWords(dataset.type),
    dataset.rows.toLocaleString(),
    dataset.warnings.length || "",
    ...originCells(dataset),
  ]);
  const headers = ["Name", "Type", "Rows", "Warnings", "Tags", "Author", "Stored"];
  return table({ headers, numeric: [false, false, true, true], rows, showsAllRows: true });
}

/** Make the view that lists the project's datasets. */
export async function datasetsView({ params }) {
  const page = await fetchListPage("datasets", TYPE_FILTER, params);
  const advice = [
    page.isNarrowed ? "No dataset matches. " : "There are no datasets yet. ",
    link("#/", "Upload one"),
    ", or ",
    link("#/datasets/example", "try the example"),
    ".",
  ];
  const list = page.items.length > 0 ? datasetTable(page.items) : emptyState(advice);
  return [heading("Datasets"), page.filterForm, list, page.footer];
}

/** Make the `button` that compares jobs, and a function that makes the `checkbox` of each job. */
function comparisonControls() {
  const tickedIds = new Set();
  const compare = () => goTo(`#/compare${queryString({ job: [...tickedIds] })}`);
  const compareButton = button("Compare the ticked jobs", compare, { disabled: true });

  /** Make the checkbox that adds a job to the comparison, or nothing if it has no curves. */
  function checkbox(job) {
    if (job.status !== "succeeded" || !kindGives(job.kind, "curves")) return null;
    const input = make("input", {
      type: "checkbox",
      "aria-label": `Compare ${job.title}`,
    });
    input.addEventListener("change", () => {
      if (input.checked) {
        tickedIds.add(job.id);
      } else {
        tickedIds.delete(job.id);
      }
      compareButton.disabled = tickedIds.size === 0;
    });
    return input;
  }

  return { button: compareButton, checkbox };
}

/** Make the table of some jobs. `checkbox` makes the first cell of a job's row. */
function jobTable(jobs, checkbox) {
  const rows = jobs.map((job) => {
    const progress = isActive(job) && ` (${formatPercent(job.progress)})`;
    return [
      checkbox(job),
      link(`#/jobs/${job.id}`, job.title),
      [kindTitle(job.kind), job.spec.method && ` (${toWords(job.spec.method)})`],
      make(job.error ? "span.failed" : "span", {}, job.status, progress),
      ...originCells(job),
    ];
  });
  const headers = ["Compare", "Name", "Analysis", "Status", "Tags", "Author", "Submitted"];
  return table({ headers, rows, showsAllRows: true });
}

/** Make the view that lists the project's jobs. */
export async function jobsView({ params }) {
  const page = await fetchListPage("jobs", STATUS_FILTER, params);
  const comparison = comparisonControls();
  const advice = [
    page.isNarrowed ? "No job matches. " : "There are no jobs yet. ",
    link("#/", "Upload a table"),
    ", or choose ",
    link("#/run", "an analysis"),
    ".",
  ];
  const list =
    page.items.length > 0 ? jobTable(page.items, comparison.checkbox) : emptyState(advice);
  return [heading("Jobs"), page.filterForm, row(comparison.button), list, page.footer];
}
