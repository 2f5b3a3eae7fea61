/** @file Telling the user why an action has failed. */

import { button, clear, fill, make } from "./elements.js";
import { reloadView } from "./navigation.js";
import { renderMessage } from "./words.js";

/** Make a box for the message of an error. It is invisible while it is empty. */
export function alertBox(message) {
  return make("p.alert", { role: "alert" }, message && renderMessage(message));
}

/** Wrap an action as an event's handler, which runs once at a time and shows a failure in the box. */
export function reportingTo(box, action) {
  let isRunning = false;
  return async (event) => {
    event?.preventDefault();
    if (isRunning) return;
    isRunning = true;
    clear(box);
    try {
      await action();
    } catch (error) {
      if (error.status === 401) reloadView(); // which asks the user to sign in
      fill(box, renderMessage(error.message));
      box.scrollIntoView({ block: "nearest" });
    } finally {
      isRunning = false;
    }
  };
}

/** Make a button that runs an action, and shows in the box why that failed. */
export function actionButton(label, box, action) {
  return button(label, reportingTo(box, action));
}
