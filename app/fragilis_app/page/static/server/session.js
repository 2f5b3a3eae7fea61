/** @file Who is signed in, and in which project. It is all forgotten when the tab is closed. */

/** Give access to a text that outlasts a reload of the tab. Setting it to null removes it. */
export function storedText(key) {
  return {
    get: () => sessionStorage.getItem(key),
    set: (text) => (text ? sessionStorage.setItem(key, text) : sessionStorage.removeItem(key)),
  };
}

export const token = storedText("token");
export const refreshToken = storedText("refresh_token");
export const project = storedText("project");

let role = "admin";

/** Keep the token of a sign-in, and the one that renews it, if there is one. */
export function keepTokens(grant) {
  token.set(grant.token);
  refreshToken.set(grant.refresh_token);
}

/** Forget the tokens and the chosen project. */
export function signOut() {
  token.set(null);
  refreshToken.set(null);
  project.set(null);
}

/** Note the role that the server says the user has. */
export function setRole(newRole) {
  role = newRole;
}

/** Tell whether the user may upload, run and delete. */
export function mayWrite() {
  return role !== "reader";
}

/** Tell whether the user may manage tokens and see the workers. */
export function isAdmin() {
  return role === "admin";
}
