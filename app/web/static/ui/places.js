// Where the user is. The address says it, so the browser's Back button and a reload work.

import { focusOn, redraw } from "./screen.js";

export const here = () => location.hash.slice(1).split("/");
export const addressOf = (...parts) => `#${parts.join("/")}`;

export function goTo(...parts) {
  location.hash = addressOf(...parts);
}

addEventListener("hashchange", ({ oldURL }) => {
  const viewOf = (parts) => parts.slice(0, 2).join();
  if (viewOf(new URL(oldURL).hash.slice(1).split("/")) === viewOf(here())) return redraw();
  scrollTo(0, 0);
  focusOn("main h2");
});
