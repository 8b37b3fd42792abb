// Talking to the service. The key travels in a header, and never in a URL.

const KEY = "cmtf-api-key";
const NO_ANSWER = "The service does not answer. Is `cmtf serve` still running?";

export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.removeItem(KEY),
};

/** A path of the API, as in v1`jobs/${id}`. It is relative, so that the page works under a proxy's prefix. */
export const v1 = (parts, ...values) => `v1/${String.raw(parts, ...values.map(encodeURIComponent))}`;

/** A list repeats its parameter, and what is undefined or null is left out. */
export function withQuery(path, parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => [value ?? []].flat().map((each) => [name, each]));
  return pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
}

const authorization = () => (key.get() ? { Authorization: `Bearer ${key.get()}` } : {});

function refusal(status, problem) {
  const message = problem?.detail ?? `The service answered with status ${status}.`;
  if (status === 401) dispatchEvent(new CustomEvent("key-refused", { detail: key.get() ? message : "" }));
  return Object.assign(new Error(message), { status, faults: problem?.errors ?? [], choices: problem?.choices ?? [] });
}

export async function request(path, { headers, ...options } = {}) {
  const response = await fetch(path, { ...options, headers: { ...headers, ...authorization() } }).catch(() => {
    throw new Error(NO_ANSWER);
  });
  if (!response.ok) throw refusal(response.status, await response.json().catch(() => null));
  return response;
}

export const json = async (path, options) => (await request(path, options)).json();

export function post(path, document) {
  return json(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(document) });
}

/** The newest `wanted` items of a list that pass `keep`, and whether there are more. */
export async function newest(path, wanted, { query = {}, keep = () => true } = {}) {
  const items = [];
  let cursor = null;
  do {
    const page = await json(withQuery(path, { ...query, limit: cursor ? 100 : Math.min(100, wanted), cursor }));
    items.push(...page.items.filter(keep));
    cursor = page.next;
  } while (cursor && items.length < wanted);
  return { items: items.slice(0, wanted), more: Boolean(cursor) || items.length > wanted };
}

/** fetch() cannot tell how far an upload has come. */
export function upload(path, files, onProgress) {
  const form = new FormData();
  for (const file of files) form.append("file", file);
  return new Promise((resolve, reject) => {
    const call = new XMLHttpRequest();
    call.open("POST", path);
    call.responseType = "json";
    for (const [name, value] of Object.entries(authorization())) call.setRequestHeader(name, value);
    call.upload.onprogress = ({ loaded, total }) => onProgress(loaded / total);
    call.onerror = () => reject(new Error("The upload broke off, or the file has changed since it was chosen."));
    call.onload = () => (call.status < 300 ? resolve(call.response) : reject(refusal(call.status, call.response)));
    call.send(form);
  });
}
