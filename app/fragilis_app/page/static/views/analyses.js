/** @file The list of the kinds of job, and the view with the form of one kind. */

import { isDefault } from "../forms/editor.js";
import { jobForm } from "../results/job-form.js";
import { withoutNulls } from "../server/jobs.js";
import { allKinds, findKind } from "../server/kinds.js";
import { queryString, request } from "../server/requests.js";
import { heading, link, make, separated } from "../ui/elements.js";
import { Snippets } from "../ui/snippets.js";
import { describeForForm } from "../ui/words.js";

/** Make the card that leads to a kind's form. */
function kindCard(kind) {
  const summary = make("span.soft", {}, describeForForm(kind.summary));
  return make("a.card", { href: `#/run/${kind.name}` }, make("h2", {}, kind.title), summary);
}

/** Make the view that lists every kind of job. */
export function analysesView() {
  return [
    heading("Analyses", "Most forms start with an example that runs as it is."),
    make("div.grid.medium", {}, allKinds().map(kindCard)),
  ];
}

/** Find the spec that the address asks for: that of the job `from`, its `spec`, or an `example`. */
async function startSpec(kind, params) {
  if (params.has("from")) {
    const job = await request(`v1/jobs/${encodeURIComponent(params.get("from"))}`);
    // A stored spec has its defaults filled in, and those of one method are refused with another.
    const wasSet = ([name, value]) => !isDefault(value, kind.schema.properties[name] ?? {});
    return Object.fromEntries(Object.entries(job.spec).filter(wasSet));
  }
  if (params.has("spec")) return JSON.parse(params.get("spec"));
  const example = kind.examples[Number(params.get("example"))] ?? kind.examples[0];
  return example?.value ?? {};
}

/** Make the view with the form of the kind whose name is the address's id. */
export async function analysisView({ id, params }) {
  const kind = findKind(id);
  if (!kind) throw new Error(`There is no analysis "${id}". Choose one under Analyses.`);
  const start = withoutNulls(await startSpec(kind, params));
  const exampleLinks = kind.examples.map((example, index) =>
    link(`#/run/${kind.name}${queryString({ example: index })}`, example.summary),
  );
  const holdsExample = kind.examples.length > 0 && !params.has("from") && !params.has("spec");
  const emptyForm = link(
    `#/run/${kind.name}${queryString({ spec: "{}" })}`,
    "start with an empty form",
  );
  const exampleNote = make(
    "p",
    {},
    "This form opens with an example, whose figures are made up. For your own work, replace every one of them, or ",
    emptyForm,
    ".",
  );
  const snippets = new Snippets();
  return [
    heading(kind.title, describeForForm(kind.schema.description)),
    exampleLinks.length > 0 && make("p", {}, "Examples: ", separated(exampleLinks, " · ")),
    holdsExample && make("div.question", {}, exampleNote),
    jobForm(kind, start, snippets),
    snippets.element,
  ];
}
