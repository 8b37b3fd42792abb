// What the service has answered. A view asks for what it shows, and is drawn again when that has come.

import { redraw } from "../ui/screen.js";
import { json } from "./http.js";

const MOST_KEPT = 2000;
const RETRY = 4000;
const entries = new Map();

/**
 * An entry with the `value` or `error` that `load` gave, or neither as yet. `refresh(value)` may give the
 * milliseconds after which it is loaded again, which happens only if a view still asks for it.
 */
export function cached(name, load, refresh = () => null) {
  const entry = entries.get(name) ?? { isStale: true };
  entries.delete(name);
  entries.set(name, entry);
  if (entries.size > MOST_KEPT) entries.delete(entries.keys().next().value);
  if (entry.isStale && !entry.isLoading) reload(entry, load, refresh);
  return entry;
}

async function reload(entry, load, refresh) {
  clearTimeout(entry.timer);
  Object.assign(entry, { isStale: false, isLoading: true });
  let pause = null;
  try {
    Object.assign(entry, { value: await load(), error: undefined });
    pause = refresh(entry.value);
  } catch (error) {
    entry.error = error;
    if (error.status < 500) entry.value = undefined;
    else pause = RETRY;
  }
  entry.isLoading = false;
  if (pause) entry.timer = setTimeout(() => expire(entry), pause);
  redraw();
}

function expire(entry) {
  entry.isStale = true;
  redraw();
}

export const fetched = (path, refresh) => cached(path, () => json(path), refresh);
export const remember = (name, value, isStale = false) => entries.set(name, { value, isStale });

/** Has everything whose name starts so loaded again. Until then, its old value is shown. */
export function outdate(prefix) {
  for (const [name, entry] of entries) if (name.startsWith(prefix)) expire(entry);
}
