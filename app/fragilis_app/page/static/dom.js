// The parts that views are made of. Text enters the page only as text nodes, never as HTML.

const MOST_WARNINGS = 5;

export const session = { role: "admin" };
export const mayWrite = () => session.role !== "reader";

export function h(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(key, value === true ? "" : value);
  }
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child === 0 || child));
  return element;
}

export const link = (href, ...text) => h("a", { href }, ...text);
export const card = (title, ...parts) => h("section.card", {}, title && h("h2", {}, title), ...parts);
export const empty = (...text) => h("p.card.empty", {}, h("span", {}, ...text));
export const heading = (title, ...line) => h("div", {}, h("h1", {}, title), h("p.soft", {}, ...line));
export const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
export const named = ({ name, unit }) => (unit ? `${name} (${unit})` : name);
export const when = (time) => new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

export function number(value) {
  if (value == null) return "-";
  return value && Math.abs(value) < 0.001 ? value.toExponential(2) : String(Number(value.toPrecision(3)));
}

// Rounding must not make a small probability none, or a large one certain.
export const chance = (p) => (p > 0 && p < 0.001 ? "<0.001" : p < 1 && p > 0.999 ? ">0.999" : p.toFixed(3));

// A share from 0 to 1 beside its `text`, with a line over its interval if it has one.
export function bar(share, text, range) {
  const [filled, line] = [h("span.filled"), range && h("span.whisker")];
  filled.style.width = `${100 * Math.min(share, 1)}%`;
  if (range) Object.assign(line.style, { left: `${100 * range.lower}%`, width: `${100 * (range.upper - range.lower)}%` });
  return h("span.bar", {}, h("span.track", {}, filled, line), h("span", {}, text));
}

export const interval = (value, lower, upper) =>
  value == null ? "-" : `${number(value)} [${number(lower)}, ${number(upper)}]`;

// Each choice is a value, or a value and its label.
export function select(choices, chosen, attributes = {}) {
  const pairs = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  return h("select", attributes, pairs.map(([value, label]) => h("option", { value, selected: value === chosen }, label)));
}

let fields = 0;

// `control` is an element, or {element} from a form: one input that the name labels, or a `group` of them.
export function field(name, control, help, unseen = false) {
  const [element, id] = [control.element ?? control, `field${fields++}`];
  const small = help && control.help !== false && h("small", { id: `${id}-help` }, help);
  if (control.group) return h("fieldset.field", {}, h("legend", {}, name), small, element);
  const input = element.querySelector("input, select") ?? element;
  input.id = id;
  if (small) input.setAttribute("aria-describedby", small.id);
  return h("div.field", {}, h(unseen ? "label.unseen" : "label", { for: id }, name), element, small);
}

// Buttons that choose what `show` puts below them.
export function tabs(choices, chosen, show, label) {
  const place = h("div.stack");
  let turn = 0;
  async function choose(value) {
    const thisTurn = ++turn;
    buttons.forEach((each, k) => (each.ariaPressed = choices[k][0] === value));
    place.ariaBusy = true;
    const parts = await show(value);
    if (thisTurn === turn) fill(place, parts).ariaBusy = false;
  }
  const buttons = choices.map(([value, text]) => h("button", { type: "button", onclick: () => choose(value) }, text));
  choose(chosen);
  return h("div.stack.tight", {}, choices.length > 1 && h("div.tabs", { role: "group", "aria-label": label }, buttons), place);
}

export const refresh = () => dispatchEvent(new HashChangeEvent("hashchange"));

export const alertBox = (message) => h("p.alert", { role: "alert" }, message && marked(message));

// A handler that runs once at a time, and shows in the box why it failed.
export function attempt(box, action) {
  let busy = false;
  return async (event) => {
    event?.preventDefault();
    if (busy) return;
    busy = true;
    fill(box);
    try {
      await action(event);
    } catch (error) {
      if (error.status === 401) refresh();
      fill(box, marked(error.message)).scrollIntoView({ block: "nearest" });
    } finally {
      busy = false;
    }
  };
}

export const button = (label, box, action) => h("button", { type: "button", onclick: attempt(box, action) }, label);

// The server marks the names of fields and kinds with backticks.
export const marked = (message) => sentence(message).split(/`([^`]+)`/).map((part, k) => (k % 2 ? h("code", {}, part) : part));

export function warnings(notices) {
  const list = (some) => h("ul", {}, some.map((notice) => h("li", {}, marked(notice.message))));
  const section = (tag, title, notes) => {
    const all = notices.filter((notice) => (notice.severity === "note") === notes);
    // The first of each code shows, so that a long list hides no kind of doubt.
    const leads = (notice) => all.length <= MOST_WARNINGS || all.find(({ code }) => code === notice.code) === notice;
    const rest = all.filter((notice) => !leads(notice));
    return all.length > 0 && h(tag, {}, h("h2", {}, title), list(all.filter(leads)),
      rest.length > 0 && h("details", {}, h("summary", {}, `${rest.length} more like these`), list(rest)));
  };
  return notices.length > 0 && h("div", {}, section("section.warnings", "Doubts: the answer may be wrong", false), section("section.warnings.notes", "Notes", true));
}

// Many rows scroll within it, unless it is the `long` list that a view is for.
export function table({ title, headers, numeric = [], rows, note, long }) {
  const cell = (tag) => (content, k) => h(numeric[k] ? `${tag}.number` : tag, {}, content);
  const body = h("tbody", {}, rows.map((row) => h("tr", {}, row.map(cell("td")))));
  const whole = h("table", {}, h("thead", {}, h("tr", {}, headers.map(cell("th")))), body);
  const scrolls = rows.length > 16 && !long;
  const below = [note, scrolls && `Scroll for all ${rows.length}.`].filter(Boolean).join(" ");
  return card(title, h(scrolls ? "div.scroll.short" : "div.scroll", { tabindex: 0 }, whole), below && h("small", {}, below));
}

export function figures(byLabel) {
  const items = Object.entries(byLabel).filter(([, value]) => value != null);
  return h("dl.card.figures", {}, items.map(([label, value]) => h("div", {}, h("dt", {}, label), h("dd", {}, value))));
}
