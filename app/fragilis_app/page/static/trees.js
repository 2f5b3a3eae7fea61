// A job's event tree and fault trees, drawn from left to right and unfolded a branch at a time.

import { api, query } from "./api.js";
import { alertBox, attempt, button, card, field, fill, h, named, number as shown } from "./dom.js";
import { number } from "./inputs.js";

const [AT_ONCE, UNFOLDED, UNFOLDED_BRANCHES, UNFOLDED_FORKS] = [12, 14, 40, 7];
const WORDS = { and: "AND", or: "OR", not: "NOT", xor: "XOR" };
const OUTLINES = { and: "M43 2H16a13 11 0 0 0 0 22H43z", or: "M44 2Q14 1 1 13Q14 25 44 24Q38 13 44 2z" };

const breakable = (name) => name.split(/(?<=[a-z\d])(?=[A-Z])|(?<=[_.])/).map((part) => [part, h("wbr")]);

function symbol({ operator, least, most, arguments: inputs }) {
  const svg = (tag, attributes, ...children) => {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const pair of Object.entries(attributes)) element.setAttribute(...pair);
    return fill(element, children);
  };
  const word = WORDS[operator] ?? (most < inputs.length ? `${least}–${most}` : `${least}/${inputs.length}`);
  const outline = svg("path", { d: OUTLINES[operator] ?? (operator === "not" ? "M44 0V26L1 13z" : OUTLINES.or) });
  return svg("svg", { width: 46, height: 26, class: "gate" }, outline, svg("text", { x: operator === "not" ? 30 : 25, y: 17 }, word));
}

// `children` gives each one's drawing as a function, so that a long list is drawn in parts.
function limb(body, count, children, open) {
  const list = h("ul", { hidden: true });
  let drawn;
  function more(rest) {
    list.append(...rest.slice(0, AT_ONCE).map((draw) => h("li", {}, draw())));
    const last = h("li", {}, h("button", { type: "button", onclick: () => (last.remove(), more(rest.slice(AT_ONCE))) }, `${rest.length - AT_ONCE} more`));
    if (rest.length > AT_ONCE) list.append(last);
  }
  const box = alertBox();
  const toggle = attempt(box, async () => {
    if (!drawn) more((drawn = await children()));
    list.hidden = !list.hidden;
    fold.ariaExpanded = !list.hidden;
    fold.textContent = list.hidden ? `+${count}` : "−";
  });
  const fold = h("button.fold", { type: "button", "aria-expanded": "false", title: "Fold or unfold", onclick: toggle }, `+${count}`);
  if (count && open) toggle();
  return h("div.limb", {}, body, count > 0 && [fold, box, list]);
}

function faultTree(drawing, load, title) {
  const { nodes } = drawing;
  let room = UNFOLDED;
  const unnamed = (id, ...operators) => nodes[id]?.name === null && operators.includes(nodes[id].gate.operator);
  const only = (id) => nodes[id].gate.arguments.length === 1 && nodes[id].gate.arguments[0] in nodes && nodes[id].gate.arguments[0];
  // A formula with one input and no name says nothing.
  const plain = (id) => (unnamed(id, "and", "or") && only(id) ? plain(only(id)) : id);
  // A path through an event tree is a chain of ANDs, and reads better as one.
  const chain = (id) => [id, ...nodes[id].gate.arguments.filter((input) => nodes[id].gate.operator === "and" && unnamed(input, "and")).flatMap(chain)];
  const inputsOf = (id) => chain(id).flatMap((link) => nodes[link].gate.arguments).filter((input) => !chain(id).includes(input));
  const unloaded = (id) => chain(id).find((link) => nodes[link].gate.arguments.some((input) => !(input in nodes)));
  function draw(id, name) {
    const { gate, label, probability, seismic } = nodes[id];
    const negated = unnamed(id, "not") && nodes[only(id)]?.name;
    const text = name ?? nodes[id].name ?? (negated && `not ${negated}`);
    if (["and", "or"].includes(gate?.operator) && unnamed(only(id), "and", "or")) return draw(only(id), text);
    const body = h(gate ? "div.node" : seismic ? "div.node.event.seismic" : "div.node.event", {},
      h("div", {}, text && h("strong", {}, breakable(text)), label && label !== text && h("small.under", {}, label), h("span.under", {}, shown(probability))), gate && symbol(gate));
    if (!gate) return limb(body, 0);
    async function children() {
      while (unloaded(id) !== undefined) Object.assign(nodes, (await load(unloaded(id))).nodes);
      const inputs = inputsOf(id).map(plain).sort((a, b) => (nodes[b].probability ?? 0) - (nodes[a].probability ?? 0));
      return inputs.map((input) => () => draw(input));
    }
    const count = inputsOf(id).length;
    const open = !negated && unloaded(id) === undefined && (room === UNFOLDED || room >= count);
    if (open) room -= Math.min(count, AT_ONCE);
    return limb(body, count, children, open);
  }
  const root = plain(drawing.root);
  return draw(root, nodes[root].name ?? title);
}

function eventTree({ branches, sequences }, figures, show) {
  const after = branches.map(() => []);
  branches.forEach(({ parent }, k) => parent >= 0 && after[parent].push(k));
  let room = UNFOLDED_BRANCHES;
  function draw(k, depth = 0) {
    const { label, formulas, sequence } = branches[k];
    // Models that a code has written name a heading FE173, and label it in words.
    const [, event, state] = /^(.*?)(?:: ([^:]*))?$/s.exec(branches[k].name);
    const lines = state ? [`${label ?? event}: `, state] : [event];
    const text = lines.map((line) => h("span", {}, line));
    const title = formulas.length ? h("button.plain", { type: "button", onclick: show(formulas[0], lines.join("")) }, text) : h("div", {}, text);
    const end = sequence && h("button.node.end", { type: "button", onclick: show(sequences[sequence], sequence) }, h("strong", {}, sequence), figures(sequence), branches.filter((branch) => branch.sequence === sequence).length > 1 && ", over all its paths");
    return limb([h("div.branch", {}, title), end], after[k].length, () => after[k].map((next) => () => draw(next, depth + 1)), depth < UNFOLDED_FORKS && (room -= after[k].length) > 0);
  }
  return draw(0);
}

// Where most of the risk comes from, or else where the importances hold.
function tellingLevel({ deaggregation, importance_level }) {
  const most = deaggregation?.filter(({ upper }) => upper).reduce((a, b) => (b.fraction > a.fraction ? b : a));
  return most || importance_level ? Number((most ? Math.sqrt(most.lower * most.upper) : importance_level).toPrecision(2)) : undefined;
}

export function trees(job, result) {
  const [level, box, events, faults] = [number(tellingLevel(result)), alertBox(), h("div.stack.tight"), h("div.stack.tight")];
  const load = (root) => api(`page/jobs/${job}/tree${query({ root, level: at })}`);
  const canvas = (drawn) => h("div.scroll.tree", { tabindex: 0 }, drawn);
  let at, current = [];
  function figures(name) {
    const { annual_frequency: frequency, probability, end_state: end } = result.sequences.find((sequence) => sequence.name === name);
    return [frequency ? ` ${shown(frequency.value)} a year` : probability && ` ${shown(probability.value)}`, end && result.end_states.length + (end !== result.top) > 1 && `, ${end}`];
  }
  async function draw(root, title) {
    at = level.read();
    const drawing = await load(root);
    current = [root, title];
    const key = result.im ? `Probabilities at ${result.im.name} = ${at ?? 1} ${result.im.unit ?? ""}`.trim() + ". Orange events fail by the shaking." : "With each one's probability.";
    fill(faults, h("h3", {}, `Fault tree of ${title ?? result.top}`), h("small", {}, key, " The likeliest input comes first."), canvas(faultTree(drawing, load, title)));
    if (drawing.branches.length && !events.hasChildNodes()) {
      const show = (gate, name) => attempt(box, async () => (await draw(gate, name), faults.scrollIntoView({ block: "nearest" })));
      fill(events, h("h3", {}, "Event tree"), h("small", {}, "Choose a branch or a sequence to see its fault tree."), canvas(h("div.events", {}, eventTree(drawing, figures, show))));
    }
  }
  fill(faults, h("p.soft", { "aria-busy": "true" }, "Working out each gate's probability…"));
  attempt(box, () => draw().catch((error) => (fill(faults), Promise.reject(error))))();
  const controls = h("form.row.fields", { onsubmit: attempt(box, () => draw(...current)) },
    result.im && [field(`Shaking, ${named(result.im)}`, level), h("button", {}, "Redraw")], result.sequences.length > 0 && button("Back to the top", box, () => draw()));
  return card("The logic", events, controls, box, faults);
}
