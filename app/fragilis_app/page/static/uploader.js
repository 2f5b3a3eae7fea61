// Sending files, and answering what the reader asks about them.

import { api, query } from "./api.js";
import { fill, h, refresh } from "./dom.js";
import { question } from "./questions.js";
import { parameters } from "./schema.js";

// The files behind each dataset that this tab has sent, so that they can be read in another way.
export const sent = new Map();

export async function readingOptions() {
  const { name, tag, ...options } = await parameters("/v1/datasets", "post");
  return options;
}

async function store(files, options) {
  const body = new FormData();
  for (const file of files) body.append("file", file);
  const dataset = await api(`v1/datasets${query(options)}`, { body });
  sent.set(dataset.id, { files, options });
  return dataset;
}

// `stored` gets the dataset. `answer` is where progress, refusals and questions show.
export function uploader(stored, fixed = {}) {
  const answer = h("div");
  const upload = { answer, files: [] };
  upload.send = async (options = {}) => {
    const { files } = upload;
    fill(answer, h("p.soft", { role: "status" }, `Reading ${files.length > 1 ? `${files.length} files` : files[0].name}…`));
    try {
      await stored(await store(files, { ...options, ...fixed }));
      fill(answer);
    } catch (error) {
      if (error.status === 401) refresh();
      const open = Object.entries(await readingOptions().catch(() => ({}))).filter(([name]) => !(name in fixed));
      fill(answer, question(error.message, Object.fromEntries(open), options, "Read it again", upload.send)).scrollIntoView({ block: "nearest" });
    }
  };
  const take = (files) => files.length > 0 && ((upload.files = [...files]), upload.send());
  function target(tag, ...parts) {
    const onchange = (event) => (event.stopPropagation(), take(input.files), (input.value = ""));
    const input = h("input.unseen", { type: "file", multiple: true, onchange });
    const over = (state) => (event) => (event.preventDefault(), label.classList.toggle("over", state));
    const ondrop = (event) => (over(false)(event), take(event.dataTransfer.files));
    const label = h(tag, { ondragover: over(true), ondragleave: over(false), ondrop }, parts, input);
    return label;
  }
  upload.button = (text) => target("label.button", text);
  upload.zone = (text, hint) => target("label.drop", text, h("small", {}, hint));
  return upload;
}
