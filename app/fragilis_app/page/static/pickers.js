// Controls that choose from what the project has stored.

import { api, query } from "./api.js";
import { h, mayWrite, warnings, when, fill } from "./dom.js";
import { leaves } from "./gates.js";
import { changed, menu, suggesting } from "./inputs.js";
import { uploader } from "./uploader.js";
import { kindOf, nameOf } from "./words.js";

export const GIVE_CURVES = ["fragility", "stripes", "ida", "damage", "study", "collapse", "system"];
const GIVE = { curves: GIVE_CURVES, surrogate: ["surrogate", "fragility"] };
// Submitting says what is wrong, so a list that cannot be had stays empty.
const items = (path) => api(path).then((page) => page.items, () => []);

export function datasets(value, types) {
  const [chosen, doubts] = [menu(value), h("div")];
  async function refresh(id) {
    const stored = (await Promise.all(types.map((type) => items(`v1/datasets${query({ type, limit: 200 })}`)))).flat();
    chosen.offer(stored.map((dataset) => [dataset.id, `${nameOf(dataset)} · ${when(dataset.created_at)}`]), id);
  }
  async function stored(dataset) {
    await refresh(dataset.id);
    fill(doubts, warnings(dataset.warnings));
    changed(chosen.element);
  }
  const upload = uploader(stored, types.length === 1 && types[0] !== "table" ? { type: types[0] } : {});
  refresh();
  const element = h("div.stack.tight", {}, h("div.line", {}, chosen.element, mayWrite() && upload.button("Upload")), upload.answer, doubts);
  return { element, read: chosen.read };
}

export function jobs(value, resource) {
  const chosen = menu(value);
  items("v1/jobs?status=succeeded&limit=200").then((all) => chosen.offer(
    all.filter((job) => GIVE[resource].includes(job.kind)).map((job) => [job.id, `${job.name ?? kindOf(job.kind)} · ${when(job.created_at)}`])));
  return chosen;
}

export function components(value) {
  const chosen = menu(value);
  items("v1/components").then((all) => chosen.offer(all.map(({ name }) => [name, name])));
  return chosen;
}

// Offers what `load` gives, whenever the key that it depends on has changed.
function following(control, form, key, load) {
  let last;
  form.watch(async () => {
    const now = JSON.stringify(key());
    if (now === last) return;
    last = now;
    const names = await load(key()).catch(() => []);
    if (now === last) control.offer(names.map((name) => [name, name]));
  });
  return control;
}

export const curveNames = (value, form, sibling) => following(menu(value), form, () => [sibling("job"), sibling("dataset")], async ([job, dataset]) => {
  if (job) return (await api(`v1/jobs/${encodeURIComponent(job)}/result`)).curves.map((curve) => curve.name);
  return dataset ? (await api(`v1/datasets/${encodeURIComponent(dataset)}`)).curves : [];
});

const ofTree = new Map();

// `role` is events, sequences, event_trees or tops.
export const treeNames = (role, value, form) => following(suggesting(value), form, () => form.peek("tree"), async (tree) => {
  if (typeof tree !== "string") return role === "events" ? leaves(tree?.gates ?? {}) : Object.keys((role === "tops" && tree?.gates) || {});
  if (!ofTree.has(tree)) ofTree.set(tree, api(`page/datasets/${encodeURIComponent(tree)}/names`));
  return (await ofTree.get(tree))[role];
});
