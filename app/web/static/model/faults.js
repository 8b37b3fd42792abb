// Why a form was refused, with a way to each place.

import { prose } from "../ui/actions.js";
import { button, row } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { focusOn } from "../ui/screen.js";
import { isObject, pathOf } from "./form.js";

export function faultsOf(form) {
  if (!form.faults.length) return null;
  const entry = ({ pointer, detail }) =>
    h("li", {}, prose(detail), pointer && [" ", button("button.link", h("code", {}, pointer), () => visit(form.root.at(...pathOf(pointer))))]);
  const choice = ({ label, options }) => button("button", label, () => settle(form.root.at(...pathOf(form.faults[0].pointer)), options));
  const box = { id: `${form.id}-faults`, role: "alert" };
  return h("div.message.bad.faults", box, h("ul", {}, form.faults.map(entry)), form.choices.length > 0 && row(form.choices.map(choice)));
}

/** A field that has no control of its own is shown at the part that holds it. */
function visit(place) {
  while (place.path.length && !document.getElementById(place.id)) place = place.parent;
  focusOn(place.selector);
}

function settle(place, options) {
  while (place.path.length && !(isObject(place.value) && place.value.file)) place = place.parent;
  if (place.path.length) place.set({ ...place.value, ...options });
}
