/** @file Drawing the server's Vega-Lite charts, each as wide as its place. */

import { fill, make } from "./elements.js";

const MIN_WIDTH = 260;
/** The mean width of a subtitle's character, in pixels, with a little to spare. */
const SUBTITLE_CHARACTER_WIDTH = 5.8;
/** The page's policy forbids `eval` and inline style sheets. `ast` picks Vega's interpreter. */
const VEGA_OPTIONS = {
  ast: true,
  renderer: "svg",
  actions: false,
  defaultStyle: false,
  tooltip: { disableDefaultStyle: true },
};

// biome-ignore lint/correctness/noUnresolvedImports: The server takes this file from vl-convert.
const vegaLoaded = import("../vega.js");

/** Wrap a line to a width in pixels, which Vega does not do by itself. */
function wrapLine(line, width) {
  const maxLength = width / SUBTITLE_CHARACTER_WIDTH;
  const lines = [];
  for (const word of line.split(" ")) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length > 0 && longer.length <= maxLength) {
      lines[lines.length - 1] = longer;
    } else {
      lines.push(word);
    }
  }
  return lines;
}

/** Copy a chart's spec, sized so that it fills this width with its axes and titles. */
function fitToWidth(spec, width) {
  const subtitle = spec.title.subtitle.flatMap((line) => wrapLine(line, width));
  return {
    ...spec,
    title: { ...spec.title, subtitle },
    width: width - 2,
    padding: 4,
    autosize: { type: "fit-x", contains: "padding" },
  };
}

/** Make a chart, which is drawn once it is on the page, and again whenever its width changes. */
export function chart(spec) {
  const place = make("div.chart", { role: "img", "aria-label": spec.description });
  let wantedWidth;
  let drawing;

  /** Draw the chart, unless another width is wanted by the time that it is ready. */
  async function draw(width) {
    await vegaLoaded;
    if (width !== wantedWidth) return;
    const canvas = make("div", { "aria-hidden": "true" });
    const newDrawing = await window.vegaEmbed(canvas, fitToWidth(spec, width), VEGA_OPTIONS);
    if (width !== wantedWidth) {
      newDrawing.finalize();
      return;
    }
    drawing?.finalize();
    drawing = newDrawing;
    fill(place, canvas);
  }

  /** Follow the width of the chart's place, and free the chart once it has left the page. */
  function onResize() {
    if (place.isConnected) {
      const width = Math.max(Math.floor(place.clientWidth), MIN_WIDTH);
      if (width === wantedWidth) return;
      wantedWidth = width;
      draw(width);
    } else if (drawing) {
      observer.disconnect();
      drawing.finalize();
    }
  }

  const observer = new ResizeObserver(onResize);
  observer.observe(place);
  return place;
}
