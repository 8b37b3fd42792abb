// What a button sets going: it cannot be started twice, and what goes wrong is shown at a named place.

import { h } from "./dom.js";
import { redraw } from "./screen.js";
import { capitalized } from "./text.js";

const running = new Set();
const failures = new Map();

export async function attempt(place, action) {
  if (running.has(place)) return;
  running.add(place);
  failures.delete(place);
  try {
    await action();
  } catch (error) {
    failures.set(place, error);
  } finally {
    running.delete(place);
    redraw();
  }
}

/** It is not `disabled` while it runs, since it would then lose the focus. */
export function actionButton(selector, place, action, ...children) {
  const props = { type: "button", "aria-disabled": running.has(place), onclick: () => attempt(place, action) };
  return h(selector, props, children);
}

/** A message of the service, in which names stand between backticks. */
export const prose = (message) => capitalized(message).split(/`(\w[\w ]*)`/).map((part, place) => (place % 2 ? h("code", {}, part) : part));
export const errorBox = (message) => h("p.message.bad", { role: "alert" }, prose(message));
export const failureAt = (place) => failures.has(place) && errorBox(failures.get(place).message);

addEventListener("hashchange", () => failures.clear());
