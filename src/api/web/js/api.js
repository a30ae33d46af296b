// The HTTP API. Everything goes through fetch, since links and EventSource cannot carry a token.

import { byId, element } from "./dom.js";

const TOKEN_KEY = "retroheat-token";
const RETRY_MILLISECONDS = 1000;
/** @type {?Promise<void>} */
let tokenPrompt = null;

export class Problem extends Error {
  /** @param {{status: number, detail: string, errors?: {pointer: string, detail: string}[]}} problem */
  constructor({ status, detail, errors = [] }) {
    super(detail);
    this.status = status;
    this.errors = errors;
  }
}

export const token = () => sessionStorage.getItem(TOKEN_KEY);
export const pause = () => new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));

/** All requests that lack the token wait for one prompt. */
function askForToken() {
  tokenPrompt ??= new Promise((resolve) => {
    byId("token-error").textContent = token() ? "That is not this server's token." : "";
    byId("token-dialog").onclose = () => {
      const entered = byId("token");
      if (entered.validity.valid) sessionStorage.setItem(TOKEN_KEY, entered.value.trim());
      entered.value = "";
      tokenPrompt = null;
      resolve();
    };
    byId("token-dialog").showModal();
  });
  return tokenPrompt;
}

/**
 * @param {string} path Under /v1. It is relative, so that a proxy may put the server under a prefix.
 * @param {RequestInit} options
 * @returns {Promise<Response>}
 */
export async function request(path, options = {}) {
  const offered = token();
  const headers = { ...options.headers, ...(offered && { Authorization: `Bearer ${offered}` }) };
  const answer = await fetch(`v1/${path}`, { ...options, headers });
  if (answer.ok) return answer;
  if (answer.status === 401) {
    if (offered === token()) await askForToken();
    return request(path, options);
  }
  const fallback = { status: answer.status, detail: `The server answered ${answer.status}.` };
  throw new Problem({ ...fallback, ...(await answer.json().catch(() => ({}))) });
}

export const json = async (path, options) => (await request(path, options)).json();

/** Whether asking again may help: the network failed, the server is busy, or a proxy misses it. */
const isPassing = (error) => error instanceof TypeError || [429, 502, 503, 504].includes(error.status);

/**
 * Repeats `attempt` until the server answers it.
 * @template T
 * @param {() => Promise<T>} attempt
 */
export async function patiently(attempt) {
  for (;;) {
    try {
      const outcome = await attempt();
      byId("offline").hidden = true;
      return outcome;
    } catch (error) {
      if (!isPassing(error)) throw error;
      byId("offline").hidden = false;
      await pause();
    }
  }
}

/**
 * Hands over a job's events up to `done`, each once, across lost connections and restarts.
 * @param {string} id
 * @param {AbortSignal} signal
 * @param {(kind: string, data: object) => void} receive
 */
export async function follow(id, signal, receive) {
  let lastId = "0";
  const readUntilDone = async () => {
    const answer = await request(`jobs/${id}/events`, { signal, headers: { "Last-Event-ID": lastId } });
    if (answer.status === 204) return true;
    const reader = answer.body.pipeThrough(new TextDecoderStream()).getReader();
    let unfinished = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      const blocks = (unfinished + chunk.value).split("\n\n");
      unfinished = blocks.pop();
      for (const lines of blocks.map((block) => block.split("\n"))) {
        const field = (name) => lines.find((line) => line.startsWith(`${name}:`))?.slice(name.length + 1).trim();
        if (!field("id")) continue;
        lastId = field("id");
        receive(field("event"), JSON.parse(field("data")));
        if (field("event") === "done") return true;
      }
    }
    return false;
  };
  while (!(await patiently(readUntilDone))) await pause();
}

/**
 * Fetches the parts of a submission.
 * @param {string} path
 * @param {string[]} parts
 * @returns {Promise<Record<string, File>>}
 */
export async function fetchParts(path, parts) {
  const fetched = async (part) => [part, new File([await (await request(`${path}/${part}`)).blob()], part)];
  return Object.fromEntries(await Promise.all(parts.map(fetched)));
}

/** A button that saves the answer at `path` under `name`. */
export function downloadButton(path, name) {
  const button = element("button", { type: "button" }, name);
  button.onclick = async () => {
    button.disabled = true;
    try {
      const href = URL.createObjectURL(await (await request(path)).blob());
      element("a", { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
      button.textContent = name;
    } catch (error) {
      button.textContent = `${name}: ${error.message}`;
    }
    button.disabled = false;
  };
  return button;
}
