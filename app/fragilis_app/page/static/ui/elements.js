/** @file Making elements. Text enters the page only as text nodes, and never as HTML. */

/**
 * Make an element.
 *
 * @param {string} tag Its name, with any classes after dots, as in "div.card.tile".
 * @param {object} attributes One that starts with "on" is a listener. One that is null, undefined
 *   or false is left out.
 * @param {...*} children As for `fill`.
 */
export function make(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) {
      element.addEventListener(key.slice("on".length), value);
    } else if (value != null && value !== false) {
      element.setAttribute(key, value === true ? "" : value);
    }
  }
  return fill(element, children);
}

/**
 * Replace what an element holds, and return it.
 *
 * @param {...*} children Elements, texts, numbers and lists of them. Null, undefined and false are
 *   left out, so that an optional part can be written as `condition && part`.
 */
export function fill(element, ...children) {
  const present = children.flat(Infinity).filter((child) => child || child === 0);
  element.replaceChildren(...present);
  return element;
}

/** Remove all that an element holds. */
export function clear(element) {
  element.replaceChildren();
}

/** Make a link. */
export function link(href, ...text) {
  return make("a", { href }, text);
}

/** Make a link that looks like a button. */
export function linkButton(href, text) {
  return make("a.button", { href }, text);
}

/** Make a button that does not submit the form in which it stands. */
export function button(label, onclick, attributes = {}) {
  return make("button", { type: "button", onclick, ...attributes }, label);
}

/** Set some parts side by side. */
export function row(...parts) {
  return make("div.row", {}, parts);
}

/** Put some parts in a frame. */
export function card(...parts) {
  return make("section.card", {}, parts);
}

/** Put some parts in a frame, under a title. */
export function titledCard(title, ...parts) {
  return card(make("h2", {}, title), parts);
}

/** Put some parts in a frame that shows only its title until the user opens it. */
export function foldedCard(title, ...parts) {
  return make("details.card", {}, make("summary", {}, title), parts);
}

/** Make what stands in place of a list that has nothing in it. */
export function emptyState(...text) {
  return make("p.card.empty", {}, make("span", {}, text));
}

/** Make a view's title, with a line of text under it. */
export function heading(title, ...subtitle) {
  return make("div", {}, make("h1", {}, title), make("p.soft", {}, subtitle));
}

/** Put a separator between each two of some parts. */
export function separated(parts, separator) {
  return parts.map((part, index) => [index > 0 && separator, part]);
}
