// Drawing the page whenever something has changed, with the focus and the announcements that go with it.

import { h, patch } from "./dom.js";

let view = null;
let isDue = false;
let wantedFocus = null;
const lastSaid = new Map();

export function show(wholePage) {
  view = wholePage;
  redraw();
}

/** A hidden tab gets no frames, so it draws nothing and asks the service nothing. */
export function redraw() {
  if (!isDue) requestAnimationFrame(draw);
  isDue = true;
}

/** Moves the focus to what `selector` finds, as soon as that is on the page. */
export function focusOn(selector) {
  wantedFocus = selector;
  redraw();
}

function draw() {
  isDue = false;
  const around = [];
  for (let node = document.activeElement; node && node !== document.body; node = node.parentElement) around.push(node);
  patch(document.getElementById("page"), h("div", {}, view()).children, redraw);
  const wanted = wantedFocus && document.querySelector(wantedFocus);
  if (wanted) {
    wantedFocus = null;
    for (let fold = wanted.parentElement.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
    focus(wanted);
  } else if (around.length && document.activeElement !== around[0]) {
    // What had the focus is gone, so the keyboard goes on from the nearest place that is left.
    focus(around.find((node) => node.isConnected), { preventScroll: true });
  }
}

function focus(element, options) {
  if (element.tabIndex < 0) element.tabIndex = -1;
  element.focus(options);
}

/** Has a screen reader say `text`. With a `topic`, only if that is not what was last said of it. */
export function announce(text, topic) {
  if (topic && lastSaid.get(topic) === text) return;
  lastSaid.set(topic, text);
  const log = document.getElementById("announcements");
  log.append(Object.assign(document.createElement("p"), { textContent: text }));
  if (log.childElementCount > 20) log.firstChild.remove();
}

// Whoever has gone on to something else should not be pulled back.
for (const type of ["pointerdown", "keydown"]) addEventListener(type, () => (wantedFocus = null), true);
