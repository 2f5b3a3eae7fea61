/** @file The view of a plant's dashboard. */

import { earthquakeCard } from "../plants/earthquake.js";
import { historyTable, importanceTable, leadingTiles } from "../plants/figures.js";
import { statusLine } from "../plants/status.js";
import { whatIfCard } from "../plants/what-if.js";
import { Exporter } from "../results/exports.js";
import { fetchPlantSpec, putEquipmentInForce } from "../server/plants.js";
import { namedPath, queryString, request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { treesCard } from "../trees/trees-card.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { chart } from "../ui/charts.js";
import { card, emptyState, heading, link, linkButton, make, row } from "../ui/elements.js";
import { select } from "../ui/fields.js";
import { goTo, plantAddress, plantFormAddress, reloadView } from "../ui/navigation.js";
import { curlCommand, Snippets, toPython } from "../ui/snippets.js";
import { isWarning, noticeList } from "../ui/warnings.js";

const MAX_HISTORY_ENTRIES = 10;
/** The codes of the notices that the plant's equipment list differs from the components in force. */
const EQUIPMENT_DIFFERS = ["lists_differ", "rows_replaced"];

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

/** Offer to put a plant's equipment list in force, if it has one that is not, or no longer. */
function equipmentOffer(plant, spec, components, box) {
  const differs = plant.warnings.some(({ code }) => EQUIPMENT_DIFFERS.includes(code));
  const isInForce = components.length > 0 && !differs;
  if (!spec.equipment || isInForce) return null;
  const inForceButton = actionButton("Put its equipment list in force", box, async () => {
    const hazard = typeof spec.hazard === "string" ? spec.hazard : undefined;
    await putEquipmentInForce({ equipment: spec.equipment, hazard });
    reloadView();
  });
  const effect =
    "Each new or changed row becomes a component. It can then be refitted, and is listed after an earthquake.";
  return row(inForceButton, make("small", {}, effect));
}

/** Tell whether a notice stands above the dashboard's cards, and not among the notes below them. */
function standsOnTop(notice) {
  // Whoever has just uploaded a list must see at once that components overrule it.
  return isWarning(notice) || notice.code === "rows_replaced";
}

/** Fetch all that the dashboard shows of a plant that has been calculated. */
async function fetchDashboard(plant) {
  const [view, result, history, historyChart, allComponents, spec] = await Promise.all([
    request(`page/jobs/${plant.job}`),
    request(`v1/jobs/${plant.job}/result`),
    request(`${namedPath("plants", plant.name)}/history?limit=${MAX_HISTORY_ENTRIES}`),
    plant.annual_frequency && request(`page/history${queryString({ plant: plant.name })}`),
    request("v1/components"),
    fetchPlantSpec(plant.name),
  ]);
  const isUsed = ({ name }) => Object.hasOwn(result.provenance.components, name);
  return {
    result,
    spec,
    history: history.items,
    components: allComponents.items.filter(isUsed),
    charts: [view.charts.deaggregation, view.charts.curves, historyChart].filter(Boolean),
  };
}

/** Make the parts of the dashboard that need the plant to have been calculated. */
async function dashboardParts(plant, params, box) {
  const { result, spec, history, components, charts } = await fetchDashboard(plant);
  const path = namedPath("plants", plant.name);
  const exporter = new Exporter(path);
  const snippets = new Snippets(curlCommand(path), `plant = client.plant(${toPython(plant.name)})`);
  const earthquake = earthquakeCard({ components, plant, params, snippets });
  const chartCards = charts.map((chartSpec) => card(chart(chartSpec)));
  return [
    leadingTiles(plant),
    noticeList(plant.warnings.filter(standsOnTop)),
    make("div.grid", {}, earthquake, mayWrite() && whatIfCard(plant, result)),
    mayWrite() && equipmentOffer(plant, spec, components, box),
    make("div.grid", {}, importanceTable(plant), chartCards),
    treesCard(plant.job, result),
    historyTable(history),
    noticeList(plant.warnings.filter((notice) => !standsOnTop(notice))),
    row(
      exporter.button("Report", "report"),
      exporter.button("Excel", "xlsx"),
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
    const explanation = [
      "There is no plant yet. A plant is a fault or event tree, its ",
      link("#/components", "components"),
      " and a hazard curve.",
    ];
    return [heading("Plants"), emptyState(explanation), row(newPlantLink())];
  }
  const plant = params.has("plant")
    ? await request(namedPath("plants", params.get("plant")))
    : allPlants[0];
  const box = alertBox();
  return [
    titleRow(plant, allPlants, box),
    box,
    statusLine(plant, isCurrent),
    plant.quantified_at && (await dashboardParts(plant, params, box)),
  ];
}
