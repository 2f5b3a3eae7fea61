/** @file The card on which a user takes a study's next runs, and brings back their results. */

import { Uploader } from "../forms/uploader.js";
import { download } from "../server/downloads.js";
import { namedPath, queryString, request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { fill, make, row, titledCard } from "../ui/elements.js";
import { field } from "../ui/fields.js";
import { formatCount } from "../ui/format.js";
import { reloadView } from "../ui/navigation.js";
import { noticesOfLastChange } from "./last-change.js";

const HOLDER_KEY = "fragilis-holder";
/** People take longer than programs, and may take runs before a weekend. */
const HOURS_HELD = 7 * 24;

/** Return the name under which this browser holds runs, which tells colleagues without tokens apart. */
export function holderName() {
  if (!localStorage.getItem(HOLDER_KEY)) {
    localStorage.setItem(HOLDER_KEY, `browser ${Math.random().toString(36).slice(2, 6)}`);
  }
  return localStorage.getItem(HOLDER_KEY);
}

/** Say what a study made of some results. */
function summarise({ added, corrected, unchanged, outcomes }) {
  const counts = Object.entries(outcomes).map(([outcome, count]) => `${count} ${outcome}`);
  const sentences = [
    `Added ${formatCount(added, "run")}${corrected ? `, and corrected ${corrected}` : ""}.`,
    counts.length > 0 && `Of those, ${counts.join(", ")}.`,
    unchanged > 0 && `The study had ${unchanged} of the file's runs already.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

/** Make the place at which results are dropped. It asks before they replace other values. */
function resultsZone(study) {
  const question = make("div.stack.tight");

  /** Add an uploaded table to the study's runs. */
  async function addRuns(dataset, replace = false) {
    const address = `${namedPath("studies", study.name)}/runs`;
    const query = queryString({ holder: holderName(), replace });
    const reply = await request(address + query, { body: { dataset: dataset.id } });
    noticesOfLastChange.set(study.name, { summary: summarise(reply), warnings: reply.warnings });
    reloadView();
  }

  const uploader = new Uploader(async (dataset) => {
    fill(question);
    try {
      await addRuns(dataset);
    } catch (error) {
      if (error.problem?.code !== "run_differs") throw error;
      const box = alertBox(error.message);
      const label = "Replace them with this file's values";
      fill(question, box, row(actionButton(label, box, () => addRuns(dataset, true))));
    }
  });
  const hint =
    "Write inf for a collapse. If the solver gave up, write the largest demand until then, and 1 " +
    "under “stopped”. A blank demand is a run that did not finish, so leave out the rows that " +
    "you have yet to run.";
  return [uploader.dropZone("3. Drop their results here", hint), uploader.feedback, question];
}

/** Make the buttons for the runs that this browser holds. */
function ownRunButtons(study, ownRuns, box) {
  const path = `${namedPath("studies", study.name)}/next`;
  const holder = holderName();
  const downloadButton = (label, format) =>
    actionButton(label, box, () => download(path + queryString({ holder, format })));
  const handBackButton = actionButton("Hand them back", box, async () => {
    await request(path, { method: "DELETE", body: { holder } });
    noticesOfLastChange.delete(study.name);
    reloadView();
  });
  return row(
    `2. Run the ${formatCount(ownRuns.length, "record")} that you hold:`,
    downloadButton("List to fill in", "csv"),
    ownRuns[0].file && downloadButton("Scaled records, with the list", "zip"),
    handBackButton,
  );
}

/** Say how well the features predict each demand, which decides how many runs are saved. */
function explainedSentence(explained) {
  if (explained.length === 0) return null;
  const shares = explained.map(({ demand, share }) => `${Math.round(100 * share)}% for ${demand}`);
  return make(
    "p.soft",
    {},
    "Among records of equal intensity, the features explain this much of which ones fail: " +
      `${shares.join(", ")}. The more they explain, the more runs are saved by choosing them.`,
  );
}

/** Make the card, from the study and the runs that this browser holds. */
export function nextRunsCard(study, ownRuns) {
  if (!mayWrite()) return null;
  const box = alertBox();
  const count = make("input", { type: "number", min: 1, max: 1000, value: study.spec.batch });
  const takeButton = actionButton("Take the next runs", box, async () => {
    const body = { count: Number(count.value), hours: HOURS_HELD, holder: holderName() };
    const { warnings } = await request(`${namedPath("studies", study.name)}/next`, { body });
    noticesOfLastChange.set(study.name, { warnings });
    reloadView();
  });
  const goal = study.spec.precision
    ? "The annual frequency is as precise"
    : "The band is as narrow";
  return titledCard(
    "The next runs",
    study.runs_needed === 0 && make("p", {}, `${goal} as you wanted, so you may stop here.`),
    explainedSentence(study.explained),
    row(field("1. How many runs will you make?", count), takeButton),
    ownRuns.length > 0
      ? ownRunButtons(study, ownRuns, box)
      : make("p.soft", {}, "2. They are then held for you for a week, and you can download them."),
    box,
    resultsZone(study),
  );
}
