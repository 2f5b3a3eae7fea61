/** @file The controls that choose among what the project has stored. */

import { allKinds } from "../server/kinds.js";
import { queryString, request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { fill, make } from "../ui/elements.js";
import { datasetName, formatTime } from "../ui/format.js";
import { noticeList } from "../ui/warnings.js";
import { basicEventsOf } from "./gates.js";
import { announceChange, InputMistake, menuInput, suggestingInput } from "./inputs.js";
import { Uploader } from "./uploader.js";

/** The most of one type or kind in a menu. Older ones are found by a search. */
const MAX_LISTED = 50;
/** The ids of the built-in datasets are words, which need no other label. */
const STORED_ID = /^[0-9a-f]{32}$/;

/** The request for the names in each stored tree, by its path. A dataset never changes. */
const namesByTree = new Map();

/** Label a job or a dataset in a menu. Revisions under one name may come within a minute. */
function menuLabel(item, allItems) {
  const nameOf = (each) => each.title ?? datasetName(each);
  const namesakes = allItems.filter((each) => nameOf(each) === nameOf(item));
  const isNewer = (each) => new Date(each.created_at) > new Date(item.created_at);
  const newerCount = namesakes.filter(isNewer).length;
  const age = newerCount === 0 ? " (newest)" : ` (older by ${newerCount})`;
  return `${nameOf(item)}${namesakes.length > 1 ? age : ""} · ${formatTime(item.created_at)}`;
}

/** Fetch the items of a list. Submitting says what is wrong, so a failure here just gives none. */
async function fetchItems(path) {
  try {
    const page = await request(path);
    return page.items;
  } catch {
    return [];
  }
}

/**
 * Make a menu of the newest "datasets" or "jobs", with a search if there are more than it holds.
 *
 * @param {object[]} filters Each gives one list. The menu holds the items of them all.
 * @returns {object} The `menu`, its `searchBox`, and `renew`, which may choose an item by its id.
 */
function storedMenu(id, collection, filters) {
  const menu = menuInput(id);
  const searchBox = make("input", {
    type: "search",
    hidden: true,
    placeholder: "Search for older ones",
    "aria-label": "Search for older ones",
  });
  let requestCount = 0;

  /** Fetch the lists. Submitting says what is wrong, so a failure here just gives no items. */
  async function fetchMatching() {
    const search = { q: searchBox.value.trim(), limit: MAX_LISTED };
    const fetchPage = (filter) =>
      request(`v1/${collection}${queryString({ ...filter, ...search })}`).catch(() => ({
        items: [],
      }));
    const pages = await Promise.all(filters.map(fetchPage));
    if (pages.some((page) => page.next)) searchBox.hidden = false;
    const items = pages.flatMap((page) => page.items);
    return items.sort((a, b) => new Date(b.created_at) - new Date(a.created_at));
  }

  /** Offer what the project has now. What is chosen stays in the menu, however old it is. */
  async function renew(newId) {
    requestCount += 1;
    const count = requestCount;
    const items = await fetchMatching();
    const chosen = newId ?? menu.read();
    if (STORED_ID.test(chosen ?? "") && !items.some((item) => item.id === chosen)) {
      const item = await request(`v1/${collection}/${chosen}`).catch(() => undefined);
      if (item) items.unshift(item);
    }
    if (count !== requestCount && !newId) return;
    const choices = items.map((item) => [item.id, menuLabel(item, items)]);
    const offersExample = choices.length === 0 && filters.some(({ type }) => type === "hazard");
    menu.offer(offersExample ? [["example-hazard", "example-hazard (made up)"]] : choices, newId);
  }

  searchBox.addEventListener("input", () => renew());
  searchBox.addEventListener("change", (event) => event.stopPropagation());
  searchBox.addEventListener("keydown", (event) => {
    if (event.key === "Enter") event.preventDefault(); // or it would submit the form
  });
  renew();
  return { menu, searchBox, renew };
}

/** Make a menu of the datasets of some types, with a button that uploads one more. */
export function datasetPicker(id, types) {
  // The tables of a study's rounds would crowd out what the user has uploaded.
  const filters = types.map((type) => ({ type, rounds: false }));
  const { menu, searchBox, renew } = storedMenu(id, "datasets", filters);
  const uploadWarnings = make("div");

  /** Choose a dataset that the user has just uploaded. */
  async function chooseUploaded(dataset) {
    await renew(dataset.id);
    uploader.dismiss();
    fill(uploadWarnings, noticeList(dataset.warnings));
    announceChange(menu.element);
  }

  const mustStateType = types.length === 1 && types[0] !== "table";
  const uploader = new Uploader(chooseUploaded, mustStateType ? { type: types[0] } : {});
  menu.element.addEventListener("change", () => uploader.dismiss());
  const line = make("div.line", {}, menu.element, mayWrite() && uploader.button("Upload"));
  return {
    element: make("div.stack.tight", {}, line, searchBox, uploader.feedback, uploadWarnings),
    read() {
      if (!uploader.isUnsettled) return menu.read();
      throw new InputMistake(
        `The upload of ${uploader.source.name} has not been read yet. Answer its question, upload ` +
          "another file, or choose another dataset from the menu.",
        menu.element,
      );
    },
  };
}

/** Make a menu of the jobs that have succeeded, and whose kind passes `isSuitable`. */
export function jobPicker(id, isSuitable) {
  const kinds = allKinds().filter(({ name }) => isSuitable(name));
  const filters = kinds.map(({ name }) => ({
    kind: name,
    status: "succeeded",
    earlier_rounds: false,
  }));
  const { menu, searchBox } = storedMenu(id, "jobs", filters);
  return { element: make("div.stack.tight", {}, menu.element, searchBox), read: menu.read };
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
    const states = (result.curves ?? []).filter((curve) => curve.name !== "collapse");
    return [...new Set(states.map((curve) => curve.demand).filter(Boolean))];
  };
  return offerWhenChanged(menuInput(name), form, () => readSibling("job"), fetchDemands);
}

/** List the names of a group's damage states, whose curves are a list or else all of a job's. */
async function listStateNames(curves) {
  if (Array.isArray(curves)) return curves.map((each) => each.curve ?? each.component);
  if (!curves?.job) return [];
  const result = await request(`v1/jobs/${encodeURIComponent(curves.job)}/result`);
  const isChosen = ({ demand, name }) =>
    (!curves.demand || demand === curves.demand) &&
    (!curves.group || name.startsWith(`${curves.group}: `));
  return result.curves.filter(isChosen).map((curve) => curve.name);
}

/** Head each row of a group's losses with the damage state that it is for, and return the control. */
export function withStateNames(control, form, readSibling) {
  const rowsOf = () => control.element.querySelectorAll(".entry");
  const offer = (names) => {
    for (const [index, entry] of rowsOf().entries()) {
      if (!entry.querySelector(".state")) entry.prepend(make("small.state.wide"));
      const parts = [`Loss in state ${index + 1}`, names[index]];
      entry.querySelector(".state").textContent = parts.filter(Boolean).join(", ");
    }
  };
  const readSource = () => {
    try {
      return { curves: readSibling("curves"), rowCount: rowsOf().length };
    } catch {
      return {}; // a curve holds a mistake, which submitting will point to
    }
  };
  offerWhenChanged({ offer }, form, readSource, ({ curves }) => listStateNames(curves));
  return control;
}

/** List the names of one sort in a tree, which is a dataset's id or is being built in the form. */
export async function listTreeNames({ tree, model }, sort) {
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
