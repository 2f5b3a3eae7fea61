/** @file The corner of the header that says who is signed in, and in which project. */

import { Refusal, request } from "../server/requests.js";
import { project, setRole, signOut, token } from "../server/session.js";
import { button, clear, fill } from "./elements.js";
import { select } from "./fields.js";
import { reloadView } from "./navigation.js";

const corner = document.querySelector("#who");

/** Make the button that signs the user out. */
function signOutButton() {
  return button("Sign out", () => {
    signOut();
    reloadView();
  });
}

/** Make the menu in which a user of several projects chooses one. */
function projectMenu(user) {
  const menu = select(Object.keys(user.projects), user.project, { "aria-label": "Project" });
  menu.addEventListener("change", () => {
    project.set(menu.value);
    reloadView();
  });
  return menu;
}

/** Show nobody as signed in. */
export function hideUser() {
  clear(corner);
}

/** Ask the server who the user is, and show that. A status of 401 means that they must sign in. */
export async function identifyUser() {
  let user;
  try {
    user = await request("page/me");
  } catch (error) {
    if (!token.get()) throw error;
    // Someone who has lost their role must still be able to sign in again.
    if (error.status === 403) throw new Refusal(401, error.problem);
    // So must someone whose provider is away, and who has a token to use instead.
    if (error.isProviderAway && !corner.hasChildNodes()) fill(corner, signOutButton());
    throw error;
  }
  setRole(user.role);
  if (token.get()) {
    const place = user.projects ? projectMenu(user) : user.project;
    fill(corner, `${user.name} · ${user.role} in `, place, " ", signOutButton());
  } else {
    hideUser();
  }
}
