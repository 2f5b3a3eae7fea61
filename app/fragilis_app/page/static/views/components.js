/** @file The view of the components, which are the fragility curves that are in force, by name. */

import { makeEditor } from "../forms/editor.js";
import { earthquakeCard } from "../plants/earthquake.js";
import { download } from "../server/downloads.js";
import { requestBody } from "../server/openapi.js";
import {
  publishToLibrary,
  putEquipmentInForce,
  takeWarningsOfPublication,
} from "../server/plants.js";
import { namedPath, request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { chart } from "../ui/charts.js";
import { card, emptyState, foldedCard, heading, link, make, row } from "../ui/elements.js";
import { formatCount, formatEstimate, formatNumber, formatQuantity } from "../ui/format.js";
import { reloadView } from "../ui/navigation.js";
import { curlCommand, Snippets } from "../ui/snippets.js";
import { table } from "../ui/tables.js";
import { noticeList, withSource } from "../ui/warnings.js";

/** Make the form that puts one component in force. */
function componentForm() {
  const { properties } = requestBody("/v1/components/{name}", "put").schema;
  return makeEditor({
    schema: {
      properties: { name: { type: "string" }, ...properties },
      required: ["name", "curve"],
    },
    start: {},
    firstFields: ["name", "curve", "hazard"],
    emptiesOnceSent: true,
    submitLabel: "Put in force",
    async onSubmit({ name, ...body }) {
      await publishToLibrary(name, body);
      reloadView();
    },
  });
}

/** Make the form that puts every row of an equipment list in force. */
function equipmentForm() {
  return makeEditor({
    schema: requestBody("/v1/components", "post").schema,
    start: {},
    firstFields: ["equipment", "hazard"],
    emptiesOnceSent: true,
    submitLabel: "Put all in force",
    async onSubmit(fields) {
      await putEquipmentInForce(fields);
      reloadView();
    },
  });
}

/** Make the two folded cards that add components. */
function addingCards() {
  return make(
    "div.grid",
    {},
    foldedCard("Add a component by hand", componentForm()),
    foldedCard("Add components from a spreadsheet", equipmentForm()),
  );
}

/** Make the row of one component. Its name leads to the job that fitted its curve, if one did. */
function componentRow(component, box) {
  const jobId = component.source.curve.job;
  const tags = Object.entries(component.tags).map(([key, value]) => `${key}: ${value}`);
  const retireButton = actionButton("Retire", box, async () => {
    if (!confirm(`Take ${component.name} off the list? Its versions are kept.`)) return;
    await request(namedPath("components", component.name), { method: "DELETE" });
    reloadView();
  });
  return [
    jobId ? link(`#/jobs/${jobId}`, component.name) : component.name,
    component.version,
    formatQuantity({ name: component.im, unit: component.unit }),
    formatNumber(component.median),
    formatNumber(component.beta),
    formatNumber(component.beta_u),
    formatNumber(component.hclpf),
    formatEstimate({
      value: component.annual_frequency,
      lower: component.annual_frequency_lower,
      upper: component.annual_frequency_upper,
    }),
    tags.join(", "),
    mayWrite() && make("span.minor", {}, retireButton),
  ];
}

/** Make the table of the components. */
function componentTable(components) {
  const box = alertBox();
  const listed = table({
    title: "Components",
    headers: [
      "Component",
      "Version",
      "IM",
      "Median",
      "βR",
      "βU",
      "HCLPF",
      "Annual frequency",
      "Tags",
      mayWrite() && "Actions",
    ],
    numeric: [false, true, false, true, true, true, true, true],
    rows: components.map((component) => componentRow(component, box)),
    showsAllRows: true,
  });
  return [listed, box];
}

/** Make the buttons that download the table of the components. */
function downloadButtons() {
  const box = alertBox();
  const buttons = ["csv", "xlsx"].map((format) =>
    actionButton(format, box, () => download(`v1/components?format=${format}`)),
  );
  return [row("Download:", buttons), box];
}

/** Make the view of the project's components. */
export async function componentsView({ params }) {
  const [{ items: components }, charts] = await Promise.all([
    request("v1/components"),
    request("page/components"),
  ]);
  const snippets = new Snippets(
    curlCommand("v1/components?format=csv"),
    "components = client.components()",
  );
  const adding = mayWrite() && addingCards();
  if (components.length === 0) {
    const advice = [
      "There are no components yet. Add some here, or use a curve of a ",
      link("#/jobs", "job"),
      ".",
    ];
    return [heading("Components"), emptyState(advice), adding, snippets.element];
  }
  const chartCards = charts.map((spec) => card(chart(spec)));
  const notices = components.flatMap(({ name, warnings }) =>
    withSource(`Component '${name}'`, warnings),
  );
  return [
    heading(
      "Components",
      `${formatCount(components.length, "component")} in force in the project's library. A plant's own are on its dashboard.`,
    ),
    noticeList(takeWarningsOfPublication()),
    adding,
    earthquakeCard({ components, params, snippets }),
    make("div.grid", {}, chartCards),
    componentTable(components),
    noticeList(notices),
    downloadButtons(),
    snippets.element,
  ];
}
