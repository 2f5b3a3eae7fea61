/** @file Sending requests to the server, and renewing a sign-in that has expired. */

import { keepTokens, project, refreshToken, token } from "./session.js";

const NO_ANSWER = 0;
const TOO_MANY_REQUESTS = 429;

/**
 * A request that has failed, with the server's problem details (RFC 9457).
 *
 * The `message` is for people alone. Code decides by the `status`, and by the `code`, `field`,
 * `choices` and `other_fields` of the `problem`.
 */
export class Refusal extends Error {
  /** Describe a failure by its HTTP status, which is 0 if the server gave no answer. */
  constructor(status, problem) {
    super(problem.detail ?? `The server answered with the status ${status}. Try again.`);
    this.status = status;
    this.problem = problem;
  }

  /** Whether the same request may well succeed a little later. */
  get isTemporary() {
    return this.status === NO_ANSWER || this.status === TOO_MANY_REQUESTS || this.status >= 500;
  }

  /** Whether the cause is that the server cannot reach its sign-in provider. */
  get isProviderAway() {
    return this.problem.code === "provider_unavailable";
  }
}

/** Write fields as `?a=1&b=2`. Empty ones are left out, and a list repeats its field. */
export function queryString(fields) {
  const search = new URLSearchParams();
  for (const [name, given] of Object.entries(fields)) {
    for (const value of [given].flat()) {
      if (value != null && value !== "") search.append(name, value);
    }
  }
  const text = search.toString();
  return text && `?${text}`;
}

/** Return the path of the component, the plant or the study with this name. */
export function namedPath(collection, name) {
  // A browser would resolve such a name away, and the request would go elsewhere.
  if (/^\/|\/$|^\.+$/.test(name)) {
    throw new Error("A name cannot start or end with a slash, or be only dots. Choose another.");
  }
  return `v1/${collection}/${encodeURIComponent(name)}`;
}

/** Send a request once, with the user's token and project. Throw a `Refusal` if it fails. */
async function sendOnce(path, { body, method = body ? "POST" : "GET", conditions } = {}) {
  const headers = { ...conditions };
  if (token.get()) headers.Authorization = `Bearer ${token.get()}`;
  if (project.get()) headers["Fragilis-Project"] = encodeURIComponent(project.get());
  const isJson = body && !(body instanceof FormData);
  if (isJson) headers["Content-Type"] = "application/json";

  let reply;
  try {
    reply = await fetch(path, { method, headers, body: isJson ? JSON.stringify(body) : body });
  } catch {
    const detail = "The server does not answer. Check that it is running, and try again.";
    throw new Refusal(NO_ANSWER, { detail });
  }
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({}));
  throw new Refusal(reply.status, problem);
}

/** Get a new token from the provider. Only a failure that will last ends the sign-in. */
async function renewToken() {
  try {
    const body = { refresh_token: refreshToken.get() };
    const reply = await sendOnce("page/sign-in/renew", { body });
    keepTokens(await reply.json());
  } catch (error) {
    if (error.isProviderAway) {
      const detail =
        "The sign-in provider is away, so your sign-in cannot be renewed just now. " +
        `You have not been signed out. ${error.message}`;
      throw new Refusal(error.status, { ...error.problem, detail });
    }
    if (error instanceof Refusal && !error.isTemporary) throw new Refusal(401, error.problem);
    throw error;
  }
}

/** A provider's tokens last only minutes. Requests that find one expired share one renewal. */
let renewalUnderWay = null;

/**
 * Send a request, and return the server's `Response`. An expired sign-in is renewed on the way.
 *
 * @param {string} path It has no leading slash, since a proxy may serve the page under a path.
 * @param {object} [options] The `body`, as an object or `FormData`, and the `method`. By default
 *   that is POST with a body, and GET without. `conditions` are headers such as `If-Match`.
 */
export async function send(path, options) {
  try {
    return await sendOnce(path, options);
  } catch (error) {
    if (error.status !== 401 || !refreshToken.get()) throw error;
  }
  renewalUnderWay ??= renewToken().finally(() => {
    renewalUnderWay = null;
  });
  await renewalUnderWay;
  return sendOnce(path, options);
}

/** Send a request as `send` does, and return the JSON of its answer, or null if it has none. */
export async function request(path, options) {
  const reply = await send(path, options);
  return reply.status === 204 ? null : reply.json();
}

/** Wait for some seconds before the next request. */
export function pause(seconds) {
  return new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
}
