/** @file The controls that choose among what the project has stored. */

import { kindTitle } from "../server/kinds.js";
import { queryString, request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { fill, make } from "../ui/elements.js";
import { datasetName, formatTime } from "../ui/format.js";
import { noticeList } from "../ui/warnings.js";
import { basicEventsOf } from "./gates.js";
import { announceChange, menuInput, suggestingInput } from "./inputs.js";
import { Uploader } from "./uploader.js";

const MAX_LISTED = 1000;

/** The request for the names in each stored tree, by its path. A dataset never changes. */
const namesByTree = new Map();

/** Fetch the items of a list. Submitting says what is wrong, so a failure here just gives none. */
async function fetchItems(path, filters = {}) {
  try {
    const page = await request(path + queryString(filters));
    return page.items;
  } catch {
    return [];
  }
}

/** Make a menu of the datasets of some types, with a button that uploads one more. */
export function datasetPicker(id, types) {
  const menu = menuInput(id);
  const uploadWarnings = make("div");

  /** Offer the datasets that the project has now, and perhaps choose one of them. */
  async function offerDatasets(chosenId) {
    const lists = types.map((type) => fetchItems("v1/datasets", { type, limit: MAX_LISTED }));
    // The tables of a study's rounds would crowd out what the user has uploaded.
    const datasets = (await Promise.all(lists)).flat().filter(({ tags }) => !tags.round_of);
    const labelOf = (dataset) => `${datasetName(dataset)} · ${formatTime(dataset.created_at)}`;
    const choices = datasets.map((dataset) => [dataset.id, labelOf(dataset)]);
    menu.offer(choices, chosenId);
  }

  /** Choose a dataset that the user has just uploaded. */
  async function chooseUploaded(dataset) {
    await offerDatasets(dataset.id);
    fill(uploadWarnings, noticeList(dataset.warnings));
    announceChange(menu.element);
  }

  const mustStateType = types.length === 1 && types[0] !== "table";
  const uploader = new Uploader(chooseUploaded, mustStateType ? { type: types[0] } : {});
  offerDatasets();
  const line = make("div.line", {}, menu.element, mayWrite() && uploader.button("Upload"));
  const element = make("div.stack.tight", {}, line, uploader.feedback, uploadWarnings);
  return { element, read: menu.read };
}

/** Make a menu of the jobs that have succeeded, and whose kind passes `isSuitable`. */
export function jobPicker(id, isSuitable) {
  const menu = menuInput(id);
  const labelOf = (job) => `${job.name ?? kindTitle(job.kind)} · ${formatTime(job.created_at)}`;
  fetchItems("v1/jobs", { status: "succeeded", limit: MAX_LISTED }).then((jobs) => {
    const suitable = jobs.filter((job) => isSuitable(job.kind));
    menu.offer(suitable.map((job) => [job.id, labelOf(job)]));
  });
  return menu;
}

/** Make a menu of the project's components. */
export function componentPicker(name) {
  const menu = menuInput(name);
  fetchItems("v1/components").then((components) => {
    menu.offer(components.map((component) => component.name));
  });
  return menu;
}

/**
 * Keep a control's choices in step with other fields of its form, and return the control.
 *
 * @param {function} readSource Gives the values that the choices depend on.
 * @param {function} loadChoices Takes those values whenever they have changed, and gives texts.
 */
export function offerWhenChanged(control, form, readSource, loadChoices) {
  let latestKey;
  form.watch(async () => {
    const source = readSource();
    const key = JSON.stringify(source);
    if (key === latestKey) return;
    latestKey = key;
    const choices = await loadChoices(source).catch(() => []);
    if (key === latestKey) control.offer(choices);
  });
  return control;
}

/** Fetch the names of the curves of a job, or else of a dataset. */
async function fetchCurveNames({ job, dataset }) {
  if (job) {
    const result = await request(`v1/jobs/${encodeURIComponent(job)}/result`);
    return result.curves.map((curve) => curve.name);
  }
  if (dataset) {
    const imported = await request(`v1/datasets/${encodeURIComponent(dataset)}`);
    return imported.curves;
  }
  return [];
}

/** Make a menu of the curves of the job or the dataset that is chosen beside it. */
export function curvePicker(name, form, readSibling) {
  const readSource = () => ({ job: readSibling("job"), dataset: readSibling("dataset") });
  return offerWhenChanged(menuInput(name), form, readSource, fetchCurveNames);
}

/** Make a menu of the demands of the job that is chosen beside it. */
export function demandPicker(name, form, readSibling) {
  const fetchDemands = async (job) => {
    const result = job ? await request(`v1/jobs/${encodeURIComponent(job)}/result`) : {};
    return [...new Set((result.curves ?? []).map((curve) => curve.demand).filter(Boolean))];
  };
  return offerWhenChanged(menuInput(name), form, () => readSibling("job"), fetchDemands);
}

/** List the names of one sort in a tree, which is a dataset's id or is being built in the form. */
async function listTreeNames({ tree, model }, sort) {
  if (typeof tree === "string") {
    const path = `page/datasets/${encodeURIComponent(tree)}/names${queryString({ model })}`;
    if (!namesByTree.has(path)) namesByTree.set(path, request(path));
    const namesBySort = await namesByTree.get(path);
    return namesBySort[sort];
  }
  const gates = tree?.gates ?? {};
  if (sort === "events") return basicEventsOf(gates);
  return sort === "tops" ? Object.keys(gates) : [];
}

/** Make a text that suggests the form's "events", "sequences", "event_trees" or "tops". */
export function treeNamePicker(sort, name, form) {
  const readSource = () => ({ tree: form.peek("tree"), model: form.peek("model") });
  const loadNames = (source) => listTreeNames(source, sort);
  return offerWhenChanged(suggestingInput(name), form, readSource, loadNames);
}

/** Make a menu of the models in the form's tree. It is empty unless the upload holds several. */
export function modelPicker(name, form) {
  const loadNames = (tree) => listTreeNames({ tree }, "models");
  return offerWhenChanged(menuInput(name), form, () => form.peek("tree"), loadNames);
}
