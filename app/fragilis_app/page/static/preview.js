// What a form would give, drawn while it is filled in.

import { api } from "./api.js";
import { chart } from "./charts.js";
import { card, fill, h, marked, mayWrite, table } from "./dom.js";
import { curveParts } from "./result.js";

export function preview() {
  const element = h("div.stack.preview");
  let wanted, shown, busy;
  const waiting = (why) => h("p.soft", { role: "status" }, "No curve yet. ", marked(why));
  const tabs = {};

  function parts({ table: rows, job, cloud, problem }) {
    const title = h("small", {}, "A preview, which is not stored. A run draws its own seed.");
    if (!job) return [card("", waiting(problem), cloud && chart(cloud)), rows && table(rows)];
    const { charts, leading, doubts, notes } = curveParts(job, { memory: tabs });
    return [card("", title, charts, leading), doubts, notes, rows && table(rows)];
  }

  // One request at a time, and always the newest next.
  async function follow() {
    busy = element.ariaBusy = true;
    while (wanted !== shown) {
      const [spec, mistake] = JSON.parse((shown = wanted));
      const answer = mistake ? { problem: mistake } : await api("page/preview", { body: spec }).catch((error) => ({ problem: error.message }));
      if (wanted === shown) fill(element, parts(answer));
    }
    busy = element.ariaBusy = false;
  }

  element.show = (spec, mistake) => {
    wanted = JSON.stringify([spec && { ...spec, name: undefined }, mistake]);
    if (!busy && mayWrite()) follow();
  };
  return fill(element, mayWrite() && card("", h("p.soft", {}, "Drawing a preview. At a server's first start that takes half a minute.")));
}
