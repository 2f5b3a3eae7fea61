/** @file Uploading files, and answering what the server asks about how to read them. */

import { queryParameters } from "../server/openapi.js";
import { clear, fill, make } from "../ui/elements.js";
import { reloadView } from "../ui/navigation.js";
import { question } from "./questions.js";
import { ChosenFiles, filesOfDrop, filesOfInput } from "./upload-sources.js";

/** The options of each dataset that this tab has uploaded, by the dataset's id. */
export const optionsByDataset = new Map();

/** Return the schemas of the options that say how to read an upload, by name, except for some. */
export function readingOptions(exceptNames = []) {
  return queryParameters("/v1/datasets", "post", ["name", "tag", ...exceptNames]);
}

/** One place at which the user uploads files. */
export class Uploader {
  /** The files to read: those that the user chose last, or a stored dataset's. */
  source = null;
  /** Where the progress, a refusal or a question is shown. */
  feedback = make("div");
  /** Whether the chosen files are still being read, or wait for an answer. */
  isUnsettled = false;
  /** What to do with the job of a bundle. Without it, a bundle is refused. */
  onImported = null;
  #onStored;
  #fixedOptions;

  /** Take what to do with each new dataset, and any options that the user cannot change. */
  constructor(onStored, fixedOptions = {}) {
    this.#onStored = onStored;
    this.#fixedOptions = fixedOptions;
  }

  /** Upload the chosen files with these options. */
  async send(options = {}) {
    fill(this.feedback, make("p.soft", { role: "status" }, `Reading ${this.source.name}…`));
    this.isUnsettled = true;
    if (this.onImported && /\.fragilis$/i.test(this.source.name)) {
      await this.#importBundle();
      return;
    }
    let dataset;
    try {
      const allOptions = { ...options, ...this.#fixedOptions };
      dataset = await this.source.store(allOptions);
      optionsByDataset.set(dataset.id, allOptions);
      await this.#onStored(dataset);
      this.dismiss();
    } catch (error) {
      if (error.status === 401) reloadView();
      // Once the dataset is stored, a refusal's `field` is of a job, and not an option of ours.
      this.#ask(error.message, dataset ? undefined : error.problem, options);
    }
  }

  /** Import the chosen file as a bundle. */
  async #importBundle() {
    try {
      this.onImported(await this.source.importBundle());
      this.dismiss();
    } catch (error) {
      if (error.status === 401) reloadView();
      this.#ask(error.message, undefined, {});
    }
  }

  /** Take away any refusal or question. */
  dismiss() {
    this.isUnsettled = false;
    clear(this.feedback);
  }

  /** Show why an upload has failed, with any options that would settle that. */
  #ask(message, problem, options) {
    const asked = question(message, problem, {
      schemas: readingOptions(Object.keys(this.#fixedOptions)),
      values: options,
      source: this.source,
      buttonLabel: "Read it again",
      onSend: (answers) => this.send(answers),
    });
    fill(this.feedback, asked);
    this.feedback.scrollIntoView({ block: "nearest" });
  }

  /** Make a small button that uploads files. */
  button(text) {
    return this.#fileTarget("label.button", text);
  }

  /** Make a small button that uploads a folder, with all the folders in it. */
  folderButton(text) {
    const target = this.#fileTarget("label.button", text);
    target.querySelector("input").webkitdirectory = true;
    return target;
  }

  /** Make a large area on which to drop files. */
  dropZone(text, hint) {
    return this.#fileTarget("label.drop", text, make("small", {}, hint));
  }

  /** Upload the files that the user has just chosen or dropped, if there are any. */
  #choose(files) {
    if (files.length === 0) return;
    this.source = new ChosenFiles(files);
    this.send();
  }

  /** Make an element that opens the file chooser when it is pressed, and takes dropped files. */
  #fileTarget(tag, ...content) {
    const input = make("input.unseen", { type: "file", multiple: true });
    input.addEventListener("change", (event) => {
      event.stopPropagation(); // no field of a form around it has changed yet
      this.#choose(filesOfInput(input.files));
      input.value = ""; // so that the same file can be chosen again
    });
    const target = make(tag, {}, content, input);
    target.addEventListener("dragover", (event) => {
      event.preventDefault();
      target.classList.add("over");
    });
    target.addEventListener("dragleave", () => target.classList.remove("over"));
    target.addEventListener("drop", async (event) => {
      event.preventDefault();
      target.classList.remove("over");
      this.#choose(await filesOfDrop(event.dataTransfer));
    });
    return target;
  }
}
