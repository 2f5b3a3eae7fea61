/** @file Offering the jobs that can be run on a dataset. */

import { jobForm } from "../results/job-form.js";
import { allKinds, findKind, kindTitle, PLANT_KIND } from "../server/kinds.js";
import { storedText } from "../server/session.js";
import { linkButton, make } from "../ui/elements.js";
import { formAddress, plantFormAddress } from "../ui/navigation.js";
import { tabs } from "../ui/tabs.js";
import { describeForForm } from "../ui/words.js";
import { Answers, askThenBuild } from "./column-questions.js";
import { proposedExtraction } from "./extraction.js";

/** Tell whether a kind is one of the ways to fit curves to a table's column of the IM. */
function fitsAgainstIm(kind) {
  return kind.fitsCurvesToTable && "im" in kind.schema.properties;
}

/** Say why a job is suggested, or else what kind of table it is for. */
function suggestionReason({ reason, spec }) {
  if (!reason) return make("p.soft", {}, describeForForm(findKind(spec.kind).schema.description));
  const caution = " The threshold is only the median demand, so put your own in its place.";
  return make("p.soft", {}, `The table seems to hold ${reason}.`, spec.thresholds && caution);
}

/**
 * Make a tab with a form for each suggested job, and then for each other way to fit a table.
 *
 * @param {object[]} view.suggestions The suggested jobs, each with its questions.
 * @param {object} [view.draft] Where nothing is suggested, the likeliest spec, to start the user off.
 * @param {object} snippets The view's `Snippets`, which then follow the open form.
 */
export function fitTabs(dataset, view, snippets) {
  const suggestions = view.draft ? [{ spec: view.draft }] : view.suggestions;
  const answers = new Answers(dataset);
  const isSuggested = (kind) => suggestions.some(({ spec }) => spec.kind === kind.name);
  const otherKinds = allKinds().filter((kind) => fitsAgainstIm(kind) && !isSuggested(kind));
  const blankOffers = otherKinds.map((kind) => ({
    spec: { kind: kind.name, ...proposedExtraction(dataset) },
  }));
  const offers = [...suggestions, ...blankOffers];

  const pages = offers.map((offer, index) => {
    const { spec } = offer;
    const ordinal = offers
      .slice(0, index + 1)
      .filter((each) => each.spec.kind === spec.kind).length;
    return {
      label: ordinal > 1 ? `${kindTitle(spec.kind)} (${ordinal})` : kindTitle(spec.kind),
      build: () => [
        suggestionReason(offer),
        askThenBuild(offer, answers, (answered) =>
          jobForm(findKind(spec.kind), answered, snippets, { dataset: dataset.id }),
        ),
      ],
    };
  });
  const lastTab = storedText(`tab of ${dataset.id}`);
  const lastIndex = pages.findIndex(({ label }) => label === lastTab.get());
  return tabs("Analysis", pages, Math.max(lastIndex, 0), ({ label }) => lastTab.set(label));
}

/**
 * Make a link to each form that takes a dataset, except those that `fitTabs` shows for a table.
 *
 * @param {string} content The dataset's type, or "equipment" for an equipment list.
 */
export function useLinks(dataset, content) {
  const plantFields = findKind(PLANT_KIND).fieldsGiving(dataset, content);
  const links = plantFields ? [linkButton(plantFormAddress(plantFields), "A new plant")] : [];
  for (const kind of allKinds()) {
    const fields = kind.fieldsGiving(dataset, content);
    const hasTab = content === "table" && fitsAgainstIm(kind);
    if (fields && !hasTab) {
      links.push(linkButton(formAddress({ kind: kind.name, ...fields }), kind.title));
    }
  }
  return links;
}
