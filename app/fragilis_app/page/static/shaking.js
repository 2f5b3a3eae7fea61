// What probably failed in an earthquake that has just occurred.

import { api, query } from "./api.js";
import { alertBox, attempt, bar, chance, field, fill, h, named, table, warnings } from "./dom.js";
import { number } from "./inputs.js";
import { curl, python } from "./snippets.js";

// With a `plant`, its own probability leads, and `components` are those that it follows.
export function shaking(components, plant, params, code) {
  const ims = [...new Map([plant, ...components].filter((each) => each?.im).map(({ im, unit }) => [im, unit]).reverse())].reverse();
  if (!ims.length) return null;
  const inputs = ims.map(([im]) => number(params.get(im) ?? undefined));
  const [box, answer] = [alertBox(), h("div.stack", { "aria-live": "polite" })];
  const evaluate = attempt(box, async () => {
    fill(answer);
    const given = ims.map(([im, unit], k) => [im, unit, inputs[k].read()]).filter(([, , level]) => level !== undefined);
    if (!given.length) throw new Error("give the level that was recorded");
    const levels = Object.fromEntries(given.map(([im, , value]) => [im, value]));
    const units = Object.fromEntries(given.filter(([, unit]) => unit).map(([im, unit]) => [im, unit]));
    const reply = await api("v1/evaluate", { body: { ims: levels, units } });
    for (const [im] of ims) im in levels ? params.set(im, levels[im]) : params.delete(im);
    history.replaceState(null, "", location.hash.split("?")[0] + query(Object.fromEntries(params)));
    code.show(curl("v1/evaluate", { ims: levels, units }), `failures = client.evaluate(${python(levels)}, units=${python(units)})`);
    const row = (label, each) => [[label, each.extrapolated && " (extrapolated)"], bar(each.probability, chance(each.probability), each), [...new Set([each.lower, each.upper].map(chance))].join(" to ")];
    const plants = reply.plants.filter(({ name }) => !plant || name === plant.name).map((each) => row(h("strong", {}, `${each.name}: ${each.top}`), each));
    const parts = reply.items.filter(({ name }) => components.some((component) => component.name === name)).map((each) => row(each.name, each));
    fill(answer, warnings(reply.warnings.filter(({ code }) => !plant || code !== "no_components")),
      table({ headers: ["What", "Probability of failure", "Interval"], numeric: [0, 0, 1], rows: [...plants, ...parts] }));
  });
  if (inputs.some(({ element }) => element.value)) evaluate();
  return h("form.card", { onsubmit: evaluate }, h("h2", {}, "This shaking just occurred"),
    h("div.row.fields", {}, ims.map(([name, unit], k) => field(named({ name, unit }), inputs[k])), h("button.primary", {}, "What probably failed?")),
    box, answer);
}
