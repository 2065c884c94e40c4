// Talking to the service. Addresses are relative, so the page also works under a proxy's sub-path.

import { notify } from "./dom.js";

const TOKEN = "seinhuis-token";
const PATIENCE_MS = 15000;

// Who is at this page: the name that they typed, and whether their token lets them do more than look.
export const session = { name: "", mayAct: false };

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
  return JSON.parse(text, (_, it) =>
    it && typeof it === "object" && !Array.isArray(it) ? Object.setPrototypeOf(it, null) : it,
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

const recentRefusals = new Set();

// Whether a reply has just brought this page that refusal. The state repeats it, perhaps after later replies.
export const wasReplied = (site, why) => [...recentRefusals].some((it) => it.site === site && it.why === why);

function keepRefusal(refusal) {
  recentRefusals.add(refusal);
  setTimeout(() => recentRefusals.delete(refusal), PATIENCE_MS);
}

// Sends an operator's request, and tells them the outcome. Gives { accepted, words }.
export async function request(site, fields) {
  const random = crypto.getRandomValues(new Uint32Array(3));
  const id = `web-${Array.from(random, (number) => number.toString(36)).join("-")}`;
  const what = [fields.action, fields.target, fields.value].filter(Boolean).join(" ");
  const body = { id, by: session.name || "dashboard", ...fields };
  const outcome = await post(`api/v1/sites/${site}/requests`, body).then(
    ({ accepted, reason }) => {
      if (!accepted) keepRefusal({ site, why: reason });
      return { accepted, words: accepted ? `Accepted: ${what}` : `Refused: ${what}: ${reason}` };
    },
    ({ status, message }) => ({
      accepted: false,
      words: `${status >= 400 && status < 500 ? "Refused:" : "No answer to"} ${what}: ${message}`,
    }),
  );
  notify(outcome.words, !outcome.accepted);
  return outcome;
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
