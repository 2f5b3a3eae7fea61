/** @file The preview of what a form would give, which is drawn while the form is filled in. */

import { request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { chart } from "../ui/charts.js";
import { card, fill, make } from "../ui/elements.js";
import { table } from "../ui/tables.js";
import { renderMessage } from "../ui/words.js";
import { curveTabs } from "./curve-tabs.js";

/** Ask the server for the preview of a spec. Any failure becomes the preview's `problem`. */
async function fetchPreview({ spec, mistake }) {
  if (mistake) return { problem: { detail: mistake } };
  try {
    return await request("page/preview", { body: spec });
  } catch (error) {
    return { problem: { detail: error.message } };
  }
}

/** The preview beside one form. A reader, who cannot run jobs, gets an empty one. */
export class Preview {
  element = make("div.stack.preview");
  /** The spec and the mistake that the form has now, and those that were last drawn, as JSON. */
  #wanted;
  #drawn;
  #isDrawing = false;
  #chosenChart;

  /** Say that the first preview is on its way. */
  constructor() {
    const waiting = "Drawing a preview. At a server's first start, that takes half a minute.";
    if (mayWrite()) fill(this.element, card(make("p.soft", {}, waiting)));
  }

  /** Preview a spec, or show the form's mistake in its place. */
  show(spec, mistake) {
    // The job's name changes nothing in its preview.
    this.#wanted = JSON.stringify({
      spec: { ...spec, name: undefined },
      mistake: mistake?.message,
    });
    if (!this.#isDrawing && mayWrite()) this.#catchUp();
  }

  /** Draw until the preview matches the form, with one request at a time, always for the newest. */
  async #catchUp() {
    this.#isDrawing = true;
    this.element.ariaBusy = true;
    while (this.#drawn !== this.#wanted) {
      this.#drawn = this.#wanted;
      const preview = await fetchPreview(JSON.parse(this.#drawn));
      if (this.#drawn === this.#wanted) {
        const outcome = preview.job ? this.#curves(preview.job) : this.#reasonForNoCurve(preview);
        fill(this.element, outcome, preview.table && table(preview.table));
      }
    }
    this.#isDrawing = false;
    this.element.ariaBusy = false;
  }

  /** Show the previewed job, on the tab that the user had chosen before. */
  #curves(view) {
    const { charts, figures, warnings, notes } = curveTabs(view, {
      startChart: this.#chosenChart,
      onChoose: (chartName) => {
        this.#chosenChart = chartName;
      },
    });
    const caption =
      "This preview is not stored. A run draws its own seed, so it may differ a little.";
    return [card(make("small", {}, caption), charts, figures), warnings, notes];
  }

  /** Say why there is no curve, above a chart of the runs if that can be drawn. */
  #reasonForNoCurve({ problem, cloud }) {
    const reason = make(
      "p.soft",
      { role: "status" },
      "No curve yet. ",
      renderMessage(problem.detail),
    );
    return card(reason, cloud && chart(cloud));
  }
}
