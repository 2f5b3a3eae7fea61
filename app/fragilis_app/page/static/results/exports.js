/** @file Downloading a result in some format, and asking for what that format still needs. */

import { question } from "../forms/questions.js";
import { download } from "../server/downloads.js";
import { queryParameters } from "../server/openapi.js";
import { queryString } from "../server/requests.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { clear, fill, make } from "../ui/elements.js";
import { noticeList, withSource } from "../ui/warnings.js";

/** The exports of one job or plant. */
export class Exporter {
  #box = alertBox();
  #questionPlace = make("div");
  /** Where a failure, a question or a warning is shown. */
  feedback = [this.#box, this.#questionPlace];
  #path;
  #title;

  /** Take the path of the job or the plant in the API, and any title for its files. */
  constructor(path, title) {
    this.#path = path;
    this.#title = title;
  }

  /** Make a button that downloads one format, perhaps of only one `table` or `chart`. */
  button(label, format, options = {}) {
    return actionButton(label, this.#box, () => this.#download(format, options));
  }

  /** Download a format, or ask for the options that it lacks. */
  async #download(format, options) {
    clear(this.#questionPlace);
    try {
      const path = `${this.#path}/export/${format}${queryString(options)}`;
      const warnings = await download(path, this.#title, options.chart ?? options.table);
      if (warnings.length === 0) return;
      fill(this.#questionPlace, noticeList(withSource("The export", warnings)));
      this.#questionPlace.scrollIntoView({ block: "nearest" });
    } catch (error) {
      if (error.status !== 422) throw error;
      const asked = question(error.message, error.problem, {
        schemas: queryParameters("/v1/jobs/{id}/export/{format}", "get", ["table", "chart"]),
        values: options,
        buttonLabel: "Export",
        onSend: (answers) => this.#download(format, answers),
      });
      fill(this.#questionPlace, asked);
      this.#questionPlace.scrollIntoView({ block: "nearest" });
    }
  }
}
