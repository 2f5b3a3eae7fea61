/** @file Signing in: with a token, or at the server's OpenID Connect provider. */

import { request } from "../server/requests.js";
import { keepTokens, signOut, storedText, token } from "../server/session.js";
import { actionButton, alertBox, reportingTo } from "../ui/alerts.js";
import { heading, make, row } from "../ui/elements.js";
import { field } from "../ui/fields.js";
import { reloadView } from "../ui/navigation.js";
import { hideUser } from "../ui/user.js";

const ADVICE = "Sign in again, or ask an admin.";
/** A token goes into a header, which takes only printable ASCII. */
const TOKEN_PATTERN = "\\s*[!-~]+\\s*";

/** The secrets of the sign-in that is under way, and the address to come back to, as JSON. */
const pendingSignIn = storedText("sign_in");

/** Send the user to the provider. */
async function startSignIn() {
  const { url, ...secrets } = await request("page/sign-in/start", { method: "POST" });
  pendingSignIn.set(JSON.stringify({ ...secrets, hash: location.hash }));
  location.assign(url);
}

/** Say why the provider has sent the user back without a code (RFC 6749, section 4.1.2.1). */
function describeProviderError(answer) {
  const causes = [answer.get("error"), answer.get("error_description")].filter(Boolean);
  return `The provider refused the sign-in (${causes.join(": ") || "it gave no cause"}). ${ADVICE}`;
}

/** Complete the sign-in, if the provider has just sent the user back. Return why it failed, if so. */
export async function finishSignIn() {
  const answer = new URLSearchParams(location.search);
  // Some providers leave the state out of an error. Without a sign-in under way, such an error is
  // not shown, since anyone can write one into a link.
  const isErrorWithoutState = answer.has("error") && !answer.has("state") && pendingSignIn.get();
  if (!answer.has("state") && !isErrorWithoutState) return undefined;

  const { state, hash = "", ...secrets } = JSON.parse(pendingSignIn.get() ?? "{}");
  pendingSignIn.set(null);
  history.replaceState(null, "", location.pathname + hash);
  if (isErrorWithoutState) return describeProviderError(answer);
  if (answer.get("state") !== state)
    return "This sign-in was not started in this tab. Sign in again.";
  if (!answer.has("code")) return describeProviderError(answer);
  try {
    const body = { code: answer.get("code"), ...secrets };
    keepTokens(await request("page/sign-in/finish", { body }));
    return undefined;
  } catch (error) {
    return error.message;
  }
}

/**
 * Sign the user out, and make the form that signs them in.
 *
 * @param {Error} refusal Why the server has refused the user. It is shown if they had a token.
 * @param {string} [signInFailure] Why the sign-in that they have just tried has failed.
 */
export async function signInView(refusal, signInFailure) {
  const box = alertBox(signInFailure ?? (token.get() && `${refusal.message} ${ADVICE}`));
  signOut();
  hideUser();
  const hasProvider = await request("page/sign-in").catch(() => false);
  const explanation = hasProvider
    ? "You stay signed in until you close this tab."
    : "This server needs a token, which is kept until you close this tab.";
  const input = make("input", {
    type: "password",
    required: true,
    pattern: TOKEN_PATTERN,
    autocomplete: "off",
  });
  const onsubmit = reportingTo(box, () => {
    keepTokens({ token: input.value.trim() });
    reloadView();
  });
  return make(
    "form.card.narrow",
    { onsubmit },
    heading("Sign in", explanation),
    hasProvider && row(actionButton("Sign in with your organisation", box, startSignIn)),
    field("Token", input, { help: "An admin makes one with: fragilis token create NAME" }),
    box,
    row(make("button.primary", {}, "Sign in")),
  );
}
