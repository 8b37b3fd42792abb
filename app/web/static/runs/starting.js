// Starting runs, and going to them.

import { outdateTensors } from "../data/tensors.js";
import { pathOf } from "../model/form.js";
import { outdate, remember } from "../service/cache.js";
import { post } from "../service/http.js";
import { actionButton } from "../ui/actions.js";
import { setting } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { goTo } from "../ui/places.js";
import { sequence } from "../ui/text.js";
import { isStudy, LIST, pathOfRun } from "./runs.js";

export function openRun(run) {
  remember(pathOfRun(run), run, !run.done);
  outdate(LIST);
  outdateTensors();
  goTo(isStudy(run) ? "study" : "run", run.id);
}

/** A copy of `document` with a JSON Patch applied (RFC 6902), as far as remedies use it. */
function patched(document, patch) {
  const copy = structuredClone(document);
  for (const { op, path, value } of patch) {
    const parts = pathOf(path);
    const last = parts.pop();
    const parent = parts.reduce((node, part) => (node[part] ??= last === "-" ? [] : {}), copy);
    if (Array.isArray(parent)) parent.splice(last === "-" ? parent.length : Number(last), op === "add" ? 0 : 1, ...(op === "remove" ? [] : [value]));
    else if (op === "remove") delete parent[last];
    else parent[last] = value;
  }
  return copy;
}

/** Runs a fit or a study again, with a patch to its request. */
export async function rerun(run, patch) {
  const { name, spec, grid, validation } = run;
  openRun(await (isStudy(run) ? post("v1/studies", patched({ name, spec, grid, validation }, patch)) : post("v1/jobs", patched(spec, patch))));
}

/** A button with the highest rank beside it. `start` gets the study's grid. */
export function comparisonOfRanks(place, start, usual = 5) {
  const highest = setting("highest rank", usual);
  const grid = () => ({ rank: sequence(Math.min(200, setting("highest rank", usual).value)).map((index) => index + 1) });
  const onchange = ({ target }) => highest.set(target.valueAsNumber || usual);
  const input = h("input.short", { type: "number", min: 2, max: 200, value: highest.value, "aria-label": "Highest rank", onchange });
  return h("span.row", {}, actionButton("button", place, () => start(grid()), "Compare ranks"), h("span", {}, "1 to"), input);
}
