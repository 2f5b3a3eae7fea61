/** @file The view of what the project stores and, for admins, of its tokens and the workers. */

import { readFields } from "../forms/collections.js";
import { FormContext } from "../forms/context.js";
import { fieldControls } from "../forms/controls.js";
import { requestBody } from "../server/openapi.js";
import { request } from "../server/requests.js";
import { isAdmin } from "../server/session.js";
import { actionButton, alertBox } from "../ui/alerts.js";
import { fill, heading, link, make, separated, titledCard } from "../ui/elements.js";
import { formatTime } from "../ui/format.js";
import { reloadView } from "../ui/navigation.js";
import { figureList, table } from "../ui/tables.js";

/** Write a number of bytes in kB or in MB. */
function formatBytes(bytes) {
  if (bytes < 1e6) return `${Math.ceil(bytes / 1e3)} kB`;
  return `${(bytes / 1e6).toLocaleString([], { maximumFractionDigits: 1 })} MB`;
}

/** Write how many things of one sort are stored, and how large they are together. */
function formatUsage({ count, bytes }) {
  return count > 0 ? `${count} (${formatBytes(bytes)})` : "none";
}

/** Make the row of one token, with a button that revokes it. */
function tokenRow(token, box, isLastAdmin) {
  const revokeButton = actionButton("Revoke", box, async () => {
    const caution = isLastAdmin
      ? " It is the project's last admin token. A new one can then be made only on the server " +
        "itself, or by an admin who signs in with your organisation."
      : "";
    if (!confirm(`Revoke the token of ${token.name}?${caution}`)) return;
    await request(`v1/tokens/${token.id}`, { method: "DELETE" });
    reloadView();
  });
  return [
    token.name,
    token.role,
    formatTime(token.created_at),
    token.expires_at ? formatTime(token.expires_at) : "never",
    token.revoked_at ? `revoked ${formatTime(token.revoked_at)}` : revokeButton,
  ];
}

/** Make the table of some tokens, or nothing if there are none. */
function tokenTable(tokens, box) {
  const hasExpired = (token) => token.expires_at && new Date(token.expires_at) < new Date();
  const admins = tokens.filter(
    (token) => token.role === "admin" && !token.revoked_at && !hasExpired(token),
  );
  const lastAdmin = admins.length === 1 && admins[0];
  const rows = tokens.map((token) => tokenRow(token, box, token === lastAdmin));
  return rows.length > 0 && table({ headers: ["Name", "Role", "Made", "Expires", "State"], rows });
}

/** Make the card that lists the project's tokens, and makes new ones. */
async function tokensCard() {
  const { items: tokens } = await request("v1/tokens");
  const { schema } = requestBody("/v1/tokens", "post");
  const names = Object.keys(schema.properties);
  const controls = fieldControls(schema, names, { role: "analyst" }, new FormContext());
  const box = alertBox();
  const list = make("div", {}, tokenTable(tokens, box));
  const secretPlace = make("div");
  const makeButton = actionButton("Make a token", box, async () => {
    const made = await request("v1/tokens", { body: readFields(controls) });
    tokens.push(made);
    fill(list, tokenTable(tokens, box));
    const caution = make("p", { role: "status" }, "Copy this token now. It is shown only once.");
    fill(secretPlace, caution, make("pre", { tabindex: 0 }, made.token));
  });
  const fields = [...controls.values()].map((control) => control.element);
  return titledCard(
    "Tokens",
    list,
    make("div.row.fields", {}, fields, makeButton),
    box,
    secretPlace,
  );
}

/** Make the row of one worker, with links to those of its jobs that are this project's. */
function workerRow(worker) {
  const jobLinks = worker.jobs.map((id, index) => link(`#/jobs/${id}`, `job ${index + 1}`));
  return [
    worker.host,
    worker.refused ? make("span.failed", {}, `${worker.version}, refused`) : worker.version,
    worker.slots,
    worker.running,
    separated(jobLinks, ", "),
    formatTime(worker.started_at),
  ];
}

/** Make the card that lists the server's workers. */
async function workersCard() {
  const { items: workers } = await request("v1/workers");
  if (workers.length === 0) {
    const advice = "No worker is running, so jobs wait. Start one with: fragilis worker";
    return titledCard("Workers", make("p.failed", {}, advice));
  }
  return table({
    title: "Workers",
    headers: ["Host", "Version", "Processes", "Running", "This project's jobs", "Started"],
    numeric: [false, false, true, true],
    rows: workers.map(workerRow),
  });
}

/** Make the view of the team's project. */
export async function teamView() {
  const usage = await request("v1/usage");
  return [
    heading("Team", `The project ${usage.project}`),
    figureList({
      Stored: formatBytes(usage.bytes),
      Quota: usage.quota == null ? "none" : formatBytes(usage.quota),
      Datasets: formatUsage(usage.datasets),
      Jobs: formatUsage(usage.jobs),
      Components: formatUsage(usage.components),
    }),
    isAdmin() && [await workersCard(), await tokensCard()],
  ];
}
