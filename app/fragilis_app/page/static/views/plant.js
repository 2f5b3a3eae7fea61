/** @file The view of a plant's dashboard. */

import { earthquakeCard } from "../plants/earthquake.js";
import { importanceParts, leadingTiles } from "../plants/figures.js";
import { earlierTimeNotice, historyParts } from "../plants/history.js";
import { componentParts } from "../plants/own-components.js";
import { printWhole } from "../plants/printing.js";
import { statusLine } from "../plants/status.js";
import { whatIfCard } from "../plants/what-if.js";
import { Exporter } from "../results/exports.js";
import { namedPath, queryString, request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { treesCard } from "../trees/trees-card.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { chart } from "../ui/charts.js";
import { button, card, emptyState, heading, link, linkButton, make, row } from "../ui/elements.js";
import { select } from "../ui/fields.js";
import { goTo, plantAddress, plantFormAddress, reloadView } from "../ui/navigation.js";
import { curlCommand, Snippets, toPython } from "../ui/snippets.js";
import { isWarning, noticeList } from "../ui/warnings.js";

const MAX_HISTORY_ENTRIES = 10;

/** Make the link that starts a new plant, which a reader does not get. */
function newPlantLink() {
  return mayWrite() && linkButton(plantFormAddress(), "New plant");
}

/** Make the dashboard's first line: the plant's name, a menu of the others, and its buttons. */
function titleRow(plant, allPlants, box) {
  const names = allPlants.map(({ name }) => name);
  const plantMenu = select(names, plant.name, { "aria-label": "Plant" });
  plantMenu.addEventListener("change", () => goTo(plantAddress(plantMenu.value)));
  const changeLink = linkButton(plantFormAddress({ plant: plant.name }), "Change");
  const deleteButton = actionButton("Delete", box, async () => {
    if (!confirm("Delete this plant and its history?")) return;
    await request(namedPath("plants", plant.name), { method: "DELETE" });
    goTo("#/plant");
    reloadView(); // for the case that the address was that already
  });
  const buttons = row(
    names.length > 1 && plantMenu,
    mayWrite() && [changeLink, deleteButton],
    newPlantLink(),
  );
  return make("div.row.apart", {}, make("h1", {}, plant.name), buttons);
}

/** Tell whether a notice stands above the dashboard's cards, and not among the notes below them. */
function standsOnTop(notice) {
  // Whoever has just revised a list must see at once that it has displaced a refit.
  return isWarning(notice) || notice.code === "refit_displaced";
}

/** Fetch all that the dashboard shows of a plant that has been calculated, now or at some time. */
async function fetchDashboard(plant, asOf) {
  const path = namedPath("plants", plant.name);
  const [view, result, history, historyCharts, components, retired] = await Promise.all([
    request(`page/jobs/${plant.job}`),
    request(`v1/jobs/${plant.job}/result`),
    request(`${path}/history${queryString({ limit: MAX_HISTORY_ENTRIES, until: asOf })}`),
    request(`page/history${queryString({ plant: plant.name, until: asOf })}`),
    request(`${path}/components${queryString({ as_of: asOf })}`),
    request(`page/retired${queryString({ plant: plant.name, as_of: asOf })}`),
  ]);
  return {
    result,
    history,
    retired,
    components: components.items,
    charts: [view.charts.deaggregation, view.charts.curves, ...historyCharts].filter(Boolean),
  };
}

/** Make the parts of the dashboard that need the plant to have been calculated. */
async function dashboardParts(plant, params) {
  const asOf = params.get("as_of");
  const { result, history, components, retired, charts } = await fetchDashboard(plant, asOf);
  const path = namedPath("plants", plant.name);
  const exporter = new Exporter(path);
  const snippets = new Snippets(curlCommand(path), `plant = client.plant(${toPython(plant.name)})`);
  const mayChange = mayWrite() && !asOf;
  const earthquake = !asOf && earthquakeCard({ components, plant, params, snippets });
  const chartCards = charts.map((chartSpec) => card(chart(chartSpec)));
  return [
    leadingTiles(plant),
    noticeList(plant.warnings.filter(standsOnTop)),
    make("div.grid", {}, earthquake, mayChange && whatIfCard(plant, result)),
    make("div.grid", {}, importanceParts(plant), chartCards),
    componentParts({ plant, components, retired, mayChange, params }),
    treesCard(plant.job, result),
    historyParts(plant, history),
    noticeList(plant.warnings.filter((notice) => !standsOnTop(notice))),
    make(
      "div.row.screen",
      {},
      exporter.button("Report", "report", { as_of: asOf }),
      exporter.button("Excel", "xlsx", { as_of: asOf }),
      button("Print", () => window.print()),
      link(`#/jobs/${plant.job}`, "The whole result"),
    ),
    exporter.feedback,
    snippets.element,
  ];
}

/** Make the dashboard of the address's `plant`, or else of the project's first. */
export async function plantView({ params, isCurrent }) {
  const { items: allPlants } = await request("v1/plants");
  if (allPlants.length === 0) {
    const explanation =
      "There is no plant yet. A plant is a fault or event tree, an equipment list and a hazard curve.";
    return [heading("Plants"), emptyState(explanation), row(newPlantLink())];
  }
  const asOf = params.get("as_of");
  const name = params.get("plant") ?? allPlants[0].name;
  const plant = await request(namedPath("plants", name) + queryString({ as_of: asOf }));
  const box = alertBox();
  printWhole();
  return [
    titleRow(plant, allPlants, box),
    box,
    asOf ? earlierTimeNotice(plant, asOf) : statusLine(plant, isCurrent),
    plant.quantified_at && (await dashboardParts(plant, params)),
  ];
}
