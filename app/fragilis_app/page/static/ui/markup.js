/** @file Showing the server's sentences, in which backticks mark the names of fields and kinds. */

/**
 * Turn a text into parts for `fill`, in which each name between backticks is styled.
 *
 * This is all that the page does with the text of a message, so any message can be reworded.
 *
 * @param {function} styleName Gives the part for one name.
 */
export function renderMarkup(text, styleName) {
  const pieces = text.split(/`([^`]+)`/);
  return pieces.map((piece, index) => (index % 2 === 1 ? styleName(piece) : piece));
}
