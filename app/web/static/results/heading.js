// The top of a run's view: what it is, and what can be done with it as a whole.

import { originOf } from "../data/tensors.js";
import { mayReplaceDraft, openInForm } from "../model/draft.js";
import { isObject } from "../model/form.js";
import { fitIdOf, LIST, pathOfRun, titleOfRun } from "../runs/runs.js";
import { outdate } from "../service/cache.js";
import { request } from "../service/http.js";
import { schemaNamed } from "../service/schema.js";
import { actionButton, failureAt } from "../ui/actions.js";
import { button, quiet, row } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { addressOf, goTo } from "../ui/places.js";
import { announce } from "../ui/screen.js";
import { reportButton } from "./downloads.js";

export function heading(run, subtitle) {
  const remove = async () => {
    if (!confirm(`Delete ${titleOfRun(run)} and its results?`)) return;
    await request(pathOfRun(run), { method: "DELETE" });
    announce(`Deleted ${titleOfRun(run)}.`);
    goTo("runs");
    // Not at once, or this view would ask for what is gone.
    addEventListener("hashchange", () => [LIST, pathOfRun(run)].forEach(outdate), { once: true });
  };
  const spec = asBuilt(run.spec);
  const back = fitIdOf(run) ? h("a.button", { href: addressOf("run", fitIdOf(run), "new") }, "Back to the model") : button("button", "Change the model", () => mayReplaceDraft() && openInForm(spec));
  return [
    h("header", {}, h("div", {}, h("h2", {}, titleOfRun(run)), quiet(subtitle)), row(run.status === "succeeded" && reportButton(run), back, run.done && actionButton("button.link", "delete", remove, "Delete"))),
    failureAt("report"),
    failureAt("delete"),
  ];
}

/** An accepted spec as someone would write it: with uploads and their edits, and without what goes without saying. */
function asBuilt({ datasets, options = {}, ...others }) {
  const withEdits = ([name, { data, edits, ...dataset }]) => {
    const origin = typeof data === "string" ? originOf(data) : { id: data, edits: [] };
    const { loss, ...rest } = dataset;
    return [name, { data: origin.id, edits: [...origin.edits, ...(edits ?? [])], ...rest, loss: loss?.type === "frobenius" ? null : loss }];
  };
  const { properties } = schemaNamed("Options");
  const changed = Object.entries(options).filter(([name, value]) => value !== properties[name]?.default);
  const { couplings, ...named } = others;
  const said = (node) => Object.fromEntries(Object.entries(node).filter(([, value]) => value !== null && value !== undefined && !isEmpty(value)));
  const built = Object.entries(datasets).map(withEdits).map(([name, dataset]) => [name, said(dataset)]);
  return said({ ...named, datasets: Object.fromEntries(built), couplings, options: Object.fromEntries(changed) });
}

const isEmpty = (value) => (Array.isArray(value) || isObject(value)) && !Object.keys(value).length;
