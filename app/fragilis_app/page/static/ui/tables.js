/** @file Showing figures: in tables, in lists with labels, and as bars. */

import { card, make } from "./elements.js";

const MAX_ROWS_WITHOUT_SCROLLING = 16;

/**
 * Make a card with a table. It takes the server's `Listing` as it is.
 *
 * @param {object} listing The `headers` and the `rows`, and perhaps a `title` and a `note` below.
 * @param {boolean[]} [listing.numeric] Which columns hold numbers, and so are aligned right.
 * @param {boolean} [listing.showsAllRows] Without it, many rows scroll within the card.
 */
export function table({ title, headers, numeric = [], rows, note, showsAllRows = false }) {
  /** Make one row of header cells or of data cells. */
  function tableRow(tag, contents) {
    const cells = contents.map((content, column) =>
      make(numeric[column] ? `${tag}.number` : tag, {}, content),
    );
    return make("tr", {}, cells);
  }

  const head = make("thead", {}, tableRow("th", headers));
  const bodyRows = rows.map((contents) => tableRow("td", contents));
  const whole = make("table", {}, head, make("tbody", {}, bodyRows));
  const scrolls = rows.length > MAX_ROWS_WITHOUT_SCROLLING && !showsAllRows;
  const scrollHint = scrolls && `Scroll to see the ${rows.length} rows that are listed.`;
  const footnote = [note, scrollHint].filter(Boolean).join(" ");
  return card(
    title && make("h2", {}, title),
    make(scrolls ? "div.scroll.short" : "div.scroll", { tabindex: 0 }, whole),
    footnote && make("small", {}, footnote),
  );
}

/** Make a card of figures, each under its label. One that is null or undefined is left out. */
export function figureList(figuresByLabel) {
  const items = Object.entries(figuresByLabel)
    .filter(([, figure]) => figure != null)
    .map(([label, figure]) => make("div", {}, make("dt", {}, label), make("dd", {}, figure)));
  return make("dl.card.figures", {}, items);
}

/** Draw a fraction as a bar beside a text, with a line over its interval if it has one. */
export function bar(fraction, text, interval) {
  const filled = make("span.filled");
  filled.style.width = `${100 * Math.min(fraction, 1)}%`;
  const track = make("span.track", {}, filled);
  if (interval) {
    const whisker = make("span.whisker");
    whisker.style.left = `${100 * interval.lower}%`;
    whisker.style.width = `${100 * (interval.upper - interval.lower)}%`;
    track.append(whisker);
  }
  return make("span.bar", {}, track, make("span", {}, text));
}
