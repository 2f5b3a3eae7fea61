/** @file A plant's history on its dashboard, with a way to see and to go back to any entry. */

import { download } from "../server/downloads.js";
import { fetchDefinition } from "../server/plants.js";
import { namedPath } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { fill, link, make, row } from "../ui/elements.js";
import { formatNumber, formatTime } from "../ui/format.js";
import { goTo, plantAddress } from "../ui/navigation.js";
import { table } from "../ui/tables.js";
import { changeLines } from "./changes.js";
import { changeForm } from "./own-components.js";
import { previewChange } from "./preview.js";

const MAX_CHANGES_UNFOLDED = 5;

/** List an entry's changes, of which many are folded away. */
function changeList(changes) {
  const lines = changeLines(changes);
  const rest = lines.slice(MAX_CHANGES_UNFOLDED);
  const summary = make("summary", {}, `${rest.length} more`);
  return [
    lines.slice(0, MAX_CHANGES_UNFOLDED),
    rest.length > 0 && make("details", {}, summary, rest),
  ];
}

/** Write who made an entry's changes, and why. */
function authorsAndReasons(entry) {
  const sources = entry.changes.length > 0 ? entry.changes : [entry];
  const texts = sources.map((each) => [each.created_by, each.reason].filter(Boolean).join(": "));
  return [...new Set(texts)].map((text) => make("div", {}, text));
}

/** Write the risk of each end state in one entry, or why it has none. */
function risks(entry) {
  if (entry.end_states.length === 0) return entry.error ?? entry.status;
  return entry.end_states.map(({ name, annual_frequency: frequency, probability }) => {
    const figure = formatNumber((frequency ?? probability)?.value);
    return make("div", {}, entry.end_states.length > 1 ? `${name}: ${figure}` : figure);
  });
}

/** Make the row of one entry. Its time leads to the plant as it stood then. */
function historyRow(plant, entry) {
  const time = make("time", {}, formatTime(entry.created_at));
  return [
    link(plantAddress(plant.name, { as_of: entry.created_at }), time),
    entry.version,
    authorsAndReasons(entry),
    make(
      "div.changes",
      {},
      entry.changes.length > 0 ? changeList(entry.changes) : "The plant is first saved",
    ),
    risks(entry),
    entry.ratio == null ? "" : `× ${formatNumber(entry.ratio)}`,
  ];
}

/** Make the table of a page of a plant's history, and the button that downloads all of it. */
export function historyParts(plant, page) {
  const box = alertBox();
  const path = `${namedPath("plants", plant.name)}/history?format=csv`;
  const older = page.next ? ` These are the latest ${page.items.length} entries.` : "";
  return [
    table({
      title: "History",
      headers: [
        "When",
        "Version",
        "Who and why",
        "What changed, and its effect",
        plant.annual_frequency ? "Annual frequency" : "Probability",
        plant.end_states.length > 1 ? `Ratio for ${plant.top}` : "Ratio",
      ],
      numeric: [false, true, false, false, true, true],
      rows: page.items.map((entry) => historyRow(plant, entry)),
      note: `Choose a time to see the plant as it stood then, or to go back to it.${older}`,
      showsAllRows: true,
    }),
    row(actionButton("The whole history as CSV", box, () => download(path))),
    box,
  ];
}

/** Make the notice that the dashboard shows an earlier time, with the way back to that state. */
export function earlierTimeNotice(plant, asOf) {
  const box = alertBox();
  const place = make("div");
  const revertButton = actionButton("Go back to this state", box, async () => {
    const { plant: now, conditions } = await fetchDefinition(plant.name);
    const onSubmit = ({ reason }, previewPlace) =>
      previewChange(previewPlace, {
        plant: now,
        path: `${namedPath("plants", plant.name)}/revert`,
        body: { as_of: asOf, reason },
        conditions,
        async onSave(save) {
          await save();
          goTo(plantAddress(plant.name));
        },
      });
    fill(place, changeForm(`Go back to version ${plant.version}`, { onSubmit }));
  });
  const state = plant.stale ? " Its figures are from before its last change." : "";
  const text = `This is the plant as it stood at ${formatTime(asOf)}, in version ${plant.version}.${state}`;
  return [
    make("p.warnings", { role: "status" }, text),
    row(link(plantAddress(plant.name), "Show it as it is now"), mayWrite() && revertButton),
    box,
    place,
  ];
}
