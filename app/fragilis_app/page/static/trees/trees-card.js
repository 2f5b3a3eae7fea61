/** @file The card with a plant's event tree, and one of its fault trees at a level of shaking. */

import { numberInput } from "../forms/inputs.js";
import { queryString, request } from "../server/requests.js";
import { actionButton, alertBox, reportingTo } from "../ui/alerts.js";
import { fill, make, titledCard } from "../ui/elements.js";
import { field } from "../ui/fields.js";
import { formatQuantity } from "../ui/format.js";
import { drawEventTree } from "./event-tree.js";
import { drawFaultTree } from "./fault-tree.js";

/** The level at which the server draws a tree if it is given none. */
const DEFAULT_LEVEL = 1;

/** Choose the level to start with: where most of the risk arises, or where the importances hold. */
function startLevel(result) {
  let level = result.importance_level;
  const closedIntervals = result.deaggregation?.filter((interval) => interval.upper) ?? [];
  if (closedIntervals.length > 0) {
    const largest = closedIntervals.reduce((best, next) =>
      next.fraction > best.fraction ? next : best,
    );
    level = Math.sqrt(largest.lower * largest.upper);
  }
  return level == null ? undefined : Number(level.toPrecision(2));
}

/** Write the sentences that say how to read a fault tree. */
function faultTreeKey(im, level) {
  const order = "The likeliest input of a gate comes first.";
  if (!im) return `Each gate and event shows its probability. ${order}`;
  const shaking = [level ?? DEFAULT_LEVEL, im.unit].filter(Boolean).join(" ");
  return `The probabilities are at ${im.name} = ${shaking}. Orange events are seismic failures. ${order}`;
}

/** Make a tree's section: a title, a line on how to read it, and the tree, which can scroll. */
function treeSection(title, key, tree) {
  return [
    make("h3", {}, title),
    make("small", {}, key),
    make("div.scroll.tree", { tabindex: 0 }, tree),
  ];
}

/** Make the card of the trees of the job with this id and this result. */
export function treesCard(jobId, result) {
  const levelInput = numberInput(startLevel(result));
  const box = alertBox();
  const eventTreePlace = make("div.stack.tight");
  const faultTreePlace = make("div.stack.tight");
  let shownGate = {};

  /** Show the fault tree below a gate, which has an `id` and a `title`, or else below the top. */
  async function showFaultTree(gate = {}) {
    const level = levelInput.read();
    const fetchDrawing = (root) =>
      request(`page/jobs/${jobId}/tree${queryString({ root, level })}`);
    const drawing = await fetchDrawing(gate.id);
    shownGate = gate;
    const tree = drawFaultTree(drawing, fetchDrawing, gate.title);
    const title = `Fault tree of ${gate.title ?? result.top}`;
    fill(faultTreePlace, treeSection(title, faultTreeKey(result.im, level), tree));
    return drawing;
  }

  /** Show the fault tree of what the user has chosen in the event tree. */
  function onChoose(id, title) {
    const show = reportingTo(box, async () => {
      await showFaultTree({ id, title });
      faultTreePlace.scrollIntoView({ block: "nearest" });
    });
    show();
  }

  /** Show a gate's fault tree, and above it the event tree if there is one that is not yet drawn. */
  async function showTrees(gate) {
    const drawing = await showFaultTree(gate);
    if (drawing.branches.length === 0 || eventTreePlace.hasChildNodes()) return;
    const key = "Choose a branch or a sequence to see its fault tree.";
    fill(eventTreePlace, treeSection("Event tree", key, drawEventTree(drawing, result, onChoose)));
  }

  const waiting = make("p.soft", { "aria-busy": "true" }, "Calculating each gate's probability…");
  const showFirstTrees = reportingTo(box, () => showTrees().finally(() => waiting.remove()));
  fill(faultTreePlace, waiting);
  showFirstTrees();

  const controls = make(
    "form.row.fields",
    { onsubmit: reportingTo(box, () => showTrees(shownGate)) },
    result.im && field(`Shaking, ${formatQuantity(result.im)}`, levelInput),
    result.im && make("button", {}, "Redraw"),
    result.sequences.length > 0 && actionButton("Back to the top event", box, () => showTrees()),
  );
  return titledCard("Plant logic", eventTreePlace, controls, box, faultTreePlace);
}
