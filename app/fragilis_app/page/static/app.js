/** @file The page's start. It shows the view that the address names, or asks the user to sign in. */

import { loadApiDocument } from "./server/openapi.js";
import { alertBox } from "./ui/alerts.js";
import { fill, heading, link, make } from "./ui/elements.js";
import { identifyUser } from "./ui/user.js";
import { analysesView, analysisView } from "./views/analyses.js";
import { compareView } from "./views/compare.js";
import { componentsView } from "./views/components.js";
import { datasetView } from "./views/dataset.js";
import { jobView } from "./views/job.js";
import { datasetsView, jobsView } from "./views/lists.js";
import { plantView } from "./views/plant.js";
import { plantFormView } from "./views/plant-form.js";
import { finishSignIn, signInView } from "./views/sign-in.js";
import { studyView } from "./views/study.js";
import { studyFormView } from "./views/study-form.js";
import { teamView } from "./views/team.js";
import { uploadView } from "./views/upload.js";

/**
 * The views, by the first step of their address. A key that ends in a slash is followed by an id.
 *
 * A view is a function that returns its elements. It is given the `id`, the address's `params`,
 * and `isCurrent`, a function that turns false once the user has left the view.
 */
const VIEWS = new Map([
  ["", uploadView],
  ["datasets", datasetsView],
  ["datasets/", datasetView],
  ["jobs", jobsView],
  ["jobs/", jobView],
  ["compare", compareView],
  ["run", analysesView],
  ["run/", analysisView],
  ["study", studyView],
  ["plan", studyFormView],
  ["plant", plantView],
  ["define", plantFormView],
  ["components", componentsView],
  ["team", teamView],
]);
/** An id goes into the path of requests, so it may hold no dots or slashes. */
const VALID_ID = /^[\w-]*$/;

const main = document.querySelector("main");
let visitCount = 0;

/** Split an address such as `#/jobs/ID?a=b` into its view's name, its id and its parameters. */
function parseAddress() {
  const [path, search] = location.hash.replace(/^#\/?/, "").split("?");
  const [name, id] = path.split("/");
  return { name, id, params: new URLSearchParams(search) };
}

/** Make what stands in place of a view that has failed. */
function failureView(message) {
  const wayBack = make("p", {}, link("#/", "Back to the start"));
  return [heading("This cannot be shown"), alertBox(message), wayBack];
}

/** Make the elements for an address: its view, the sign-in form, or the reason for a failure. */
async function buildView({ name, id, params }, isCurrent, signInFailure) {
  try {
    await Promise.all([identifyUser(), loadApiDocument()]);
    const view = VIEWS.get(id ? `${name}/` : name);
    if (!view || !VALID_ID.test(id ?? "")) {
      return failureView("Nothing has this address. Choose a view from the menu.");
    }
    return await view({ id, params, isCurrent });
  } catch (error) {
    return error.status === 401 ? signInView(error, signInFailure) : failureView(error.message);
  }
}

/**
 * Show the view that the address names.
 *
 * @param {string} [signInFailure] Why the sign-in from which the user has just come back failed.
 */
async function showView(signInFailure) {
  visitCount += 1;
  const visit = visitCount;
  const isCurrent = () => visit === visitCount;
  const address = parseAddress();

  main.setAttribute("aria-busy", "true");
  const elements = await buildView(address, isCurrent, signInFailure);
  if (!isCurrent()) return;
  fill(main, elements);
  main.removeAttribute("aria-busy");

  document.title = `${main.querySelector("h1").textContent} · Fragilis`;
  for (const anchor of document.querySelectorAll("nav a")) {
    anchor.ariaCurrent = anchor.hash === `#/${address.name}` ? "page" : null;
  }
  scrollTo(0, 0);
  const firstFocus = main.querySelector("[type=password]") ?? main;
  firstFocus.focus({ preventScroll: true });
}

addEventListener("hashchange", () => showView());
finishSignIn().then(showView);
