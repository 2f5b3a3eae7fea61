// The parts of a result: its charts, its leading figures and its exports.

import { download, query } from "./api.js";
import { chart } from "./charts.js";
import { alertBox, button, fill, h, number, table, tabs, warnings } from "./dom.js";
import { question } from "./questions.js";
import { parameters } from "./schema.js";
import { choiceOf } from "./words.js";

const MEANINGS = [
  ["Median", "the shaking at which half fail"],
  ["βR", "how gradually failure sets in"],
  ["HCLPF", "up to this, failure is under 5% with 95% confidence"],
];
const TITLES = { cloud: "The runs", width: "Width of the band", next: "Run next" };
const [MOST_CURVES, MOST_IN_A_CHART] = [12, 7];

export function leadingFigures(curves, im) {
  const unit = im?.unit ? ` ${im.unit}` : "";
  const shown = (value, suffix, range) => [h("strong", {}, value == null ? "open" : number(value) + suffix), range && h("small.under", {}, `${number(range.lower)} to ${number(range.upper)}`)];
  const rows = curves.slice(0, MOST_CURVES).map(({ name, median, beta, hclpf }) => [name, shown(median?.value, unit, median), shown(beta?.value, "", beta), shown(hclpf, unit)]);
  const note = curves.length > MOST_CURVES && `The first ${MOST_CURVES} of ${curves.length} curves.`;
  return h("div.leading", {}, table({ headers: ["Curve", ...MEANINGS.map(([term]) => term)], numeric: [0, 1, 1, 1], rows, note }));
}

export const meanings = () => h("dl.meanings", {}, MEANINGS.map(([term, meaning]) => [h("dt", {}, term), h("dd", {}, meaning)]));

// A job's charts under tabs, with the figures, doubts and notes of the group whose tab is chosen.
// `below` gives what stands under a chart, from its name. `memory` keeps the choice for the next time.
export function curveParts(view, { below, memory = {}, onchoose } = {}) {
  const [leading, doubts, notes] = [h("div"), h("div"), h("div")];
  const [names, groups] = [Object.keys(view.charts), new Map(Object.entries(view.groups))];
  function show(name) {
    memory.chosen = name;
    const group = groups.get(name);
    const others = new Set(group && [...groups.values()].flatMap((other) => (other === group ? [] : other.warnings)));
    const curves = group ? group.curves.map((k) => view.curves[k]) : view.curves;
    const part = (note) => warnings(view.warnings.filter(({ severity }, k) => !others.has(k) && (severity === "note") === note));
    const elsewhere = [...others].filter((k) => view.warnings[k].severity !== "note").length;
    fill(leading, leadingFigures(curves.map((curve) => ({ ...curve, name: curve.name.slice(group ? name.length + 2 : 0) })), view.im));
    fill(doubts, part(false), elsewhere > 0 && h("small", {}, `Doubts of other groups, under their tabs: ${elsewhere}.`));
    fill(notes, part(true));
    onchoose?.(curves);
    return [chart({ ...view.charts[name], height: Math.max(view.charts[name].height, 340) }), below?.(name)];
  }
  const label = (name) => (groups.has(name) ? name : groups.size ? "All groups" : (TITLES[name] ?? choiceOf(name)));
  const first = groups.size && view.curves.length > MOST_IN_A_CHART ? names[1] : names[0];
  return { charts: tabs(names.map((name) => [name, label(name)]), names.includes(memory.chosen) ? memory.chosen : first, show, "Chart"), leading, doubts, notes };
}

// Buttons that download from `path`, and the place where an export asks for what it lacks.
export function exporter(path) {
  const [place, box] = [h("div"), alertBox()];
  async function get(format, options) {
    fill(place);
    try {
      await download(`${path}/export/${format}${query(options)}`);
    } catch (error) {
      if (error.status !== 422) throw error;
      const { table: _, chart: __, ...schemas } = await parameters("/v1/jobs/{id}/export/{format}", "get");
      fill(place, question(error.message, schemas, options, "Export", (answers) => get(format, answers))).scrollIntoView({ block: "nearest" });
    }
  }
  return { answer: [box, place], button: (label, format, options = {}) => button(label, box, () => get(format, options)) };
}
