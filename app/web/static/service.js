// Talking to the service. The key travels in a header, and never in a URL.

import { element } from "./dom.js";

const KEY = "cmtf-api-key";
const NO_ANSWER = "The service does not answer. Is `cmtf serve` still running?";

export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.removeItem(KEY),
};

function authorization() {
  return key.get() ? { Authorization: `Bearer ${key.get()}` } : {};
}

function refusal(status, problem) {
  const message = problem?.detail ?? `The service answered with status ${status}.`;
  if (status === 401) dispatchEvent(new CustomEvent("key-refused", { detail: key.get() ? message : "" }));
  return Object.assign(new Error(message), { faults: problem?.errors ?? [], choices: problem?.choices ?? [] });
}

export async function request(path, options = {}) {
  const response = await fetch(path, { ...options, headers: authorization() }).catch(() => {
    throw new Error(NO_ANSWER);
  });
  if (!response.ok) throw refusal(response.status, await response.json().catch(() => null));
  return response;
}

export const json = async (path, options) => (await request(path, options)).json();

/** The newest `wanted` items of a list that pass `keep`, and whether there are more. */
export async function newest(path, wanted, { query = [], keep = () => true } = {}) {
  const items = [];
  let next = null;
  do {
    const page = [["limit", next ? 100 : Math.min(100, wanted)], ...query, ...(next ? [["cursor", next]] : [])];
    const answer = await json(`${path}?${new URLSearchParams(page)}`);
    items.push(...answer.items.filter(keep));
    next = answer.next;
  } while (next && items.length < wanted);
  return { items: items.slice(0, wanted), more: Boolean(next) || items.length > wanted };
}

/** fetch() cannot tell how far an upload has come. */
export function upload(path, form, onProgress) {
  return new Promise((resolve, reject) => {
    const call = new XMLHttpRequest();
    call.open("POST", path);
    call.responseType = "json";
    for (const [name, value] of Object.entries(authorization())) call.setRequestHeader(name, value);
    call.upload.onprogress = ({ loaded, total }) => onProgress(loaded / total);
    call.onerror = () => reject(new Error(`The upload broke off, or the file has changed since it was chosen.`));
    call.onload = () => (call.status < 300 ? resolve(call.response) : reject(refusal(call.status, call.response)));
    call.send(form);
  });
}

export async function save(path, filename) {
  const href = URL.createObjectURL(await (await request(path)).blob());
  element("a", { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export async function openInTab(path) {
  // The tab is opened at once, because a browser blocks one that opens long after the click.
  const tab = open("");
  if (!tab) throw new Error("The browser blocked the new tab; allow pop-ups for this page.");
  tab.document.body.textContent = "Drawing the report…";
  try {
    tab.location = URL.createObjectURL(await (await request(path)).blob());
  } catch (error) {
    tab.close();
    throw error;
  }
}
