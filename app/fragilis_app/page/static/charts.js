// The server's Vega-Lite, drawn as wide as its place.

import { fill, h } from "./dom.js";

const NARROWEST = 260;
const loaded = import("./vega.js");

export function chart(spec) {
  const place = h("div.chart", { role: "img", "aria-label": spec.description });
  let width, drawn;
  const observer = new ResizeObserver(async () => {
    if (!place.isConnected) return drawn && (observer.disconnect(), drawn.finalize());
    const now = Math.max(Math.floor(place.clientWidth), NARROWEST);
    if (now === width) return;
    width = now;
    await loaded;
    if (now !== width) return;
    const subtitle = spec.title.subtitle.flatMap((line) => (now < 480 ? line.split(/(?<=\.) /) : line));
    const sized = { ...spec, title: { ...spec.title, subtitle }, width: now - 2, padding: 4, autosize: { type: "fit-x", contains: "padding" } };
    // `ast` picks the interpreter, which needs no eval; inline style sheets are forbidden too.
    const options = { ast: true, renderer: "svg", actions: false, defaultStyle: false, tooltip: { disableDefaultStyle: true } };
    const inner = h("div", { "aria-hidden": "true" });
    const next = await window.vegaEmbed(inner, sized, options);
    if (now !== width) return next.finalize();
    drawn?.finalize();
    drawn = next;
    fill(place, inner);
  });
  observer.observe(place);
  return place;
}
