/** @file Making all of a dashboard fit on paper. */

/** The width of a sheet between its margins, in CSS pixels. */
const PRINTED_WIDTH = 660;

/** Shrink each tree and table that is wider than the paper, and unfold the lists that are folded. */
function prepare() {
  for (const wide of document.querySelectorAll(".tree, .scroll")) {
    wide.classList.add("measured");
    const width = wide.scrollWidth;
    wide.classList.remove("measured");
    wide.style.setProperty("--print-zoom", Math.min(PRINTED_WIDTH / width, 1));
  }
  for (const folded of document.querySelectorAll(":is(td, .warnings) details")) folded.open = true;
}

/** Prepare the page whenever it is about to be printed. A second call adds nothing. */
export function printWhole() {
  addEventListener("beforeprint", prepare);
}
