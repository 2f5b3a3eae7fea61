/** @file The card that leads from one round of a study to the study itself. */

import { withoutNulls } from "../server/jobs.js";
import { mayWrite } from "../server/session.js";
import { linkButton, make, row, titledCard } from "../ui/elements.js";
import { studyAddress, studyFormAddress } from "../ui/navigation.js";

/** Make the card of a `study` job. Results go to a named study, and never to one of its rounds. */
export function studyOfJobCard(job) {
  const name = job.tags.round_of;
  if (name) {
    const text = `This is one round of the study “${name}”, which may have more runs by now.`;
    const open = linkButton(studyAddress(name), "Open the study");
    return titledCard("The next runs", make("p", {}, text), row(open));
  }
  const text =
    "To go on from here, make this a study with a name. It keeps all your runs, and hands " +
    "out the next ones so that no two people make the same.";
  const spec = { ...withoutNulls(job.spec), name: job.name };
  const start = mayWrite() && linkButton(studyFormAddress({ spec }), "Go on as a study");
  return titledCard("The next runs", make("p", {}, text), row(start));
}
