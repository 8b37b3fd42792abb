// Saving and opening what the service writes. It is fetched, so that the key goes along and a refusal is shown.

import { announce } from "../ui/screen.js";
import { key, request } from "./http.js";

/** The file is named after the `words`, with the extension that the service gives it. */
export async function save(path, ...words) {
  announce("Preparing the file.");
  const response = await request(path);
  const extension = /\.(\w+)"?$/.exec(response.headers.get("Content-Disposition"))?.[1] ?? /\/(\w+)/.exec(response.headers.get("Content-Type"))[1];
  const stem = words.filter(Boolean).map((word) => word.slice(0, 60)).join("-").replace(/[^\p{L}\p{N}_]+/gu, "-").replace(/^-|-$/g, "");
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(await response.blob()), download: `${stem}.${extension}` });
  link.click();
  announce(`Saved ${link.download}.`);
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export async function openInTab(path) {
  // The tab is opened at once, because a browser blocks one that opens long after the click.
  const tab = open(key.get() ? "" : path);
  if (!tab) throw new Error("The browser blocked the new tab; allow pop-ups for this page.");
  if (!key.get()) return;
  tab.document.body.textContent = "Drawing the report…";
  try {
    tab.location = URL.createObjectURL(await (await request(path)).blob());
  } catch (error) {
    tab.close();
    throw error;
  }
}
