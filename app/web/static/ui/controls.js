// The controls and boxes that all views are made of.

import { errorBox } from "./actions.js";
import { h } from "./dom.js";
import { sequence } from "./text.js";

export const row = (...children) => h("div.row", {}, children);
export const quiet = (...children) => h("p.quiet", {}, children);
export const button = (selector, text, onclick, props) => h(selector, { type: "button", onclick, ...props }, text);
export const labelled = (text, control) => h("label.field", {}, h("span", {}, text), control);
export const badge = (level, text) => h(`span.badge.${level}`, {}, text);
export const section = (title, ...children) => h("section", { key: title }, h("h3", {}, title), children);

const settings = new Map();

/** A choice that only changes what is shown. It lasts until the page is loaded again. */
export function setting(name, initial) {
  return { value: settings.has(name) ? settings.get(name) : initial, set: (value) => settings.set(name, value) };
}

/** `options` are pairs of a value, of any type, and its text. */
export function select(options, { value, set }, props) {
  const place = options.findIndex(([own]) => JSON.stringify(own) === JSON.stringify(value));
  const all = place < 0 ? [...options, [value, value === undefined ? "Choose…" : `${value}`]] : options;
  const onchange = ({ target }) => set(all[target.selectedIndex][0]);
  return h("select", { ...props, value: place < 0 ? options.length : place, onchange }, all.map(([, text], index) => h("option", { value: index }, text)));
}

export const componentChoices = (rank) => sequence(rank).map((component) => [component, `Component ${component}`]);

export function checkbox(text, { value, set }, props) {
  return h("label.check", {}, h("input", { ...props, type: "checkbox", checked: value, onchange: ({ target }) => set(target.checked) }), text);
}

/** A few buttons, of which one is pressed. */
export function switcher(label, options, { value, set }) {
  const buttons = options.map(([own, text]) => button("button", text, () => set(own), { "aria-pressed": own === value }));
  return h("div.switcher", { role: "group", "aria-label": label }, buttons);
}

/** Its content is only worked out while it is open. */
export function fold(name, title, content, isOpenAtFirst = false) {
  const isOpen = setting(`fold ${name}`, isOpenAtFirst);
  const ontoggle = ({ target }) => isOpen.set(target.open);
  return h("details", { key: name, open: isOpen.value, ontoggle }, h("summary", {}, title), isOpen.value && content());
}

/** A button that unfolds `choices`, each with a `title`, a `description` and what to do on a `click`. */
export function menu(name, title, choices) {
  const isOpen = setting(`menu ${name}`, false);
  const close = ({ currentTarget }) => {
    isOpen.set(false);
    currentTarget.closest(".menu").firstChild.focus();
  };
  const entry = (choice) =>
    button("button.tile", [h("b", {}, choice.title), h("span", {}, choice.description)], (event) => {
      close(event);
      choice.click();
    });
  return h(
    "div.menu",
    { key: name, onkeydown: (event) => event.key === "Escape" && close(event) },
    button("button.add", title, () => isOpen.set(!isOpen.value), { "aria-expanded": isOpen.value }),
    isOpen.value && h("div.tiles", {}, choices.map(entry)),
  );
}

export function fileInput(onFiles, props) {
  const onchange = ({ target }) => {
    const files = [...target.files];
    target.value = "";
    if (files.length) onFiles(files);
  };
  return h("input", { multiple: true, ...props, type: "file", onchange });
}

/** The first cell of each row names it. */
export function table(caption, headings, rows) {
  const head = h("tr", {}, headings.map((heading) => h("th", { scope: "col" }, heading)));
  const line = ([first, ...others]) => h("tr", {}, h("th", { scope: "row" }, first), others.map((cell) => h("td", {}, cell)));
  const whole = h("table", {}, h("thead", {}, head), h("tbody", {}, rows.map(line)));
  return h("div.scroll", { role: "region", "aria-label": caption, tabindex: 0 }, whole);
}

/** A view of what the service was asked for, once all of it is there. */
export function whenLoaded(entries, view) {
  const failed = entries.find((entry) => entry.error && entry.value === undefined);
  if (failed) return errorBox(failed.error.message);
  return entries.some((entry) => entry.value === undefined) ? h("p.loading", {}, "Loading…") : view(...entries.map((entry) => entry.value));
}
