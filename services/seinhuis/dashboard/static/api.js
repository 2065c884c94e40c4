// Talking to the service. Addresses are relative, so the page also works under a proxy's sub-path.

import { notify } from "./dom.js";

const TOKEN = "seinhuis-token";
const PATIENCE_MS = 15000;

// Who is at this page: the name that they typed, whether their token has one, and whether it lets them act.
export const session = { name: "", named: false, mayAct: false };

// Someone has signed in or out in another window. Nothing of the last person may stay in this one.
addEventListener("storage", ({ key }) => (key === TOKEN || key === null) && location.reload());

export class Refusal extends Error {
  constructor(status, words) {
    super(words);
    this.status = status;
  }
}

export const keepToken = (token) => localStorage.setItem(TOKEN, token);
export const forgetToken = () => localStorage.removeItem(TOKEN);
export const hasToken = () => Boolean(localStorage.getItem(TOKEN));

export async function call(path, query = {}, options = {}) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values]
      .flat()
      .filter((value) => value != null)
      .map((value) => [name, value]),
  );
  const headers = { ...options.headers };
  if (hasToken()) headers.authorization = `Bearer ${localStorage.getItem(TOKEN)}`;
  const address = pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
  const response = await fetch(address, {
    signal: AbortSignal.timeout(PATIENCE_MS),
    ...options,
    headers,
  }).catch(() => {
    throw new Refusal(0, "the service does not answer");
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.error ?? `the service answered ${response.status}`);
}

// Tables are looked up by id, and "constructor" is a valid id, so they must inherit nothing.
export function parse(text) {
  return JSON.parse(text, (_, value) =>
    value && typeof value === "object" && !Array.isArray(value) ? Object.setPrototypeOf(value, null) : value,
  );
}

export async function get(path, query) {
  return parse(await (await call(path, query)).text());
}

export async function post(path, body) {
  const options = {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  };
  return (await call(path, {}, options)).json();
}

// Sends an operator's request, and gives its reply. A failure to reach the site reads as a refusal.
export async function request(site, fields) {
  const random = crypto.getRandomValues(new Uint32Array(3));
  const id = `web-${Array.from(random, (number) => number.toString(36)).join("-")}`;
  // With a named token the service itself says who asked, so a name that is out of date is never recorded.
  const by = session.named ? "" : session.name || "dashboard";
  const reply = await post(`api/v1/sites/${site}/requests`, { id, by, ...fields }).catch(
    ({ status, message }) => ({
      accepted: false,
      reason: status >= 400 && status < 500 ? message : `No answer: ${message}`,
    }),
  );
  return { obstacles: [], ...reply };
}

// For a request that has no desk to show its answer on: a refusal becomes a notice. True if it was accepted.
export async function requestOrNotify(site, fields) {
  const { accepted, reason } = await request(site, fields);
  if (!accepted) notify(`Refused: ${reason}`, true);
  return accepted;
}

const drawings = new Map();

// The drawing for the site file that was in force at a state.
export function drawingFor(state) {
  const key = `${state.site} ${state.file}`;
  if (!drawings.has(key)) {
    const asked = get(`page/sites/${state.site}/drawing`, { version: state.version });
    asked.catch(() => drawings.delete(key));
    drawings.set(key, asked);
  }
  return drawings.get(key);
}

// Runs one call at a time. Of those that come meanwhile only the last is kept, so a dragged slider queues nothing.
export function newestOnly(work, pauseMs = 0) {
  let next = null;
  let running = false;
  return async (...args) => {
    next = args;
    if (running) return;
    running = true;
    try {
      while (next) {
        const current = next;
        next = null;
        await work(...current);
        await new Promise((done) => setTimeout(done, pauseMs));
      }
    } finally {
      running = false;
    }
  };
}
