// One round of a study: download the next records, and drop their results.

import { api, submit } from "./api.js";
import { card, h, mayWrite } from "./dom.js";
import { stated } from "./schema.js";
import { uploader } from "./uploader.js";

export async function round(job, { figures }, exports) {
  const [spec, pool] = [stated(job.spec), await api(`v1/datasets/${job.spec.pool}`)];
  const results = uploader(async (dataset) => {
    try {
      await submit({ ...spec, name: job.name, runs: (await api(`page/jobs/${job.id}/runs`, { body: { dataset: dataset.id } })).id });
    } finally {
      await api(`v1/datasets/${dataset.id}`, { method: "DELETE" });
    }
  });
  const columns = [spec.record, spec.scale ?? "scale", spec.demand].flat().join(", ");
  return card("The next round",
    figures["More runs for the wanted width"] === "0" && h("p", {}, "The band is as narrow as you wanted, so you may stop here."),
    h("div.row", {}, "1. Download", exports.button("Next runs", "csv", { table: "next" }), pool.type === "records" && exports.button("Next records, scaled", "zip")),
    h("p", {}, "2. Run them in your solver."),
    mayWrite() && results.zone("3. Drop their results here", `A table with ${columns}. The earlier runs are kept. Write inf for a collapse.`),
    results.answer);
}
