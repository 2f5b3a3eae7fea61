/** @file The view of one job: its progress while it runs, and then how it has ended. */

import { resultSections } from "../results/result.js";
import { isActive, withoutNulls } from "../server/jobs.js";
import { kindTitle } from "../server/kinds.js";
import { pause, queryString, Refusal, request } from "../server/requests.js";
import { mayWrite } from "../server/session.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { deleteIfConfirmed } from "../ui/deletion.js";
import { card, fill, heading, link, linkButton, make, row, separated } from "../ui/elements.js";
import { datasetName, formatPercent, formatTime } from "../ui/format.js";
import { nameAndTagsCard } from "../ui/name-and-tags.js";
import { goTo, reloadView } from "../ui/navigation.js";
import { jobSnippetCard } from "../ui/snippets.js";

const MAX_SOURCES_NAMED = 6;
const RETRY_SECONDS = 2;

/** Fetch a link to each of the first datasets and earlier jobs that a job rests on. */
function sourceLinks(job) {
  const linkTo = async (collection, id) => {
    try {
      const source = await request(`v1/${collection}/${id}`);
      return link(`#/${collection}/${id}`, source.title ?? datasetName(source));
    } catch (error) {
      // The result stands without its source, and its first warning names what was deleted.
      if (error instanceof Refusal && !error.isTemporary) return "something that was deleted";
      throw error;
    }
  };
  const sources = [
    ...job.jobs.map((id) => ["jobs", id]),
    ...job.datasets.map((id) => ["datasets", id]),
  ];
  return Promise.all(sources.slice(0, MAX_SOURCES_NAMED).map((each) => linkTo(...each)));
}

/** Make the view's title, with links to the job's sources. A result knows its method's title. */
function jobHeading(job, links, methodTitle = kindTitle(job.kind)) {
  const details = [
    methodTitle,
    formatTime(job.created_at),
    job.created_by,
    `seed ${job.spec.seed}`,
  ];
  const sources = links.length > 0 && [" · from ", separated(links, ", ")];
  return heading(job.title, details.filter(Boolean).join(" · "), sources);
}

/** Make the `buttons` that act on a job that has ended, and the `box` for their errors. */
function jobActions(job) {
  const box = alertBox();
  if (!mayWrite()) return { buttons: [], box };
  const retryButton = actionButton("Retry", box, async () => {
    await request(`v1/jobs/${job.id}/retry`, { method: "POST" });
    reloadView();
  });
  const deleteButton = actionButton("Delete", box, async () => {
    if (await deleteIfConfirmed("job", job.id)) goTo("#/jobs");
  });
  const changeLink = linkButton(
    `#/run/${job.kind}${queryString({ from: job.id })}`,
    "Change and run again",
  );
  return { buttons: [job.status !== "succeeded" && retryButton, changeLink, deleteButton], box };
}

/** Make the elements of a job that has succeeded, failed or been cancelled. */
async function endedJobParts(job, sources) {
  const actions = jobActions(job);
  const footer = [
    nameAndTagsCard(`v1/jobs/${job.id}`, job),
    jobSnippetCard(withoutNulls(job.spec)),
  ];
  if (job.status === "succeeded") {
    const view = await request(`page/jobs/${job.id}`);
    return [jobHeading(job, sources, view.title), await resultSections(job, view, actions), footer];
  }
  const cause = job.error
    ? alertBox(`The job failed: ${job.error}`)
    : make("p", { role: "status" }, "The job was cancelled.");
  return [jobHeading(job, sources), card(cause, row(actions.buttons), actions.box), footer];
}

/** Make the card of a job that has yet to end. It can `show` the job, or `showLostContact`. */
function progressCard(jobId) {
  const status = make("p", { role: "status" });
  const progressBar = make("progress", { max: 1, "aria-label": "Progress" });
  const box = alertBox();
  const cancel = () => request(`v1/jobs/${jobId}/cancel`, { method: "POST" });
  return {
    element: card(status, progressBar, box, mayWrite() && row(actionButton("Cancel", box, cancel))),
    show(job) {
      if (job.status === "queued") {
        status.textContent =
          "Waiting for a worker. At a server's first start, the workers need a minute to compile.";
      } else {
        status.textContent = `Running: ${formatPercent(job.progress)}`;
        progressBar.value = job.progress;
      }
    },
    showLostContact(error) {
      const cause = error.isProviderAway
        ? "The sign-in provider is away"
        : "The server does not answer";
      status.textContent = `${cause}. The job is kept, and this page keeps trying.`;
    },
  };
}

/** Fill a place with a job's progress, and in the end with its result, while the user stays. */
async function followJob(startJob, sources, place, isCurrent) {
  let job = startJob;
  const progress = progressCard(job.id);
  fill(place, jobHeading(job, sources), progress.element, jobSnippetCard(withoutNulls(job.spec)));
  while (isCurrent()) {
    try {
      if (!isActive(job)) {
        fill(place, await endedJobParts(job, sources));
        return;
      }
      progress.show(job);
      job = await request(`v1/jobs/${job.id}?wait=0.4`);
    } catch (error) {
      if (error instanceof Refusal && !error.isTemporary) {
        fill(place, jobHeading(job, sources), alertBox(error.message));
        return;
      }
      progress.showLostContact(error);
      await pause(RETRY_SECONDS);
    }
  }
}

/** Make the view of the job with this id. */
export async function jobView({ id, isCurrent }) {
  const job = await request(`v1/jobs/${id}?wait=0.3`); // a quick job then never shows as running
  const sources = await sourceLinks(job);
  if (!isActive(job)) return endedJobParts(job, sources);
  const place = make("div.stack");
  followJob(job, sources, place, isCurrent);
  return place;
}
