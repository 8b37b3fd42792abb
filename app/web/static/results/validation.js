// The Validate tab of a fit: starting a validation, and what the chosen one found.

import { progressOf } from "../runs/progress.js";
import { fileWordsOf, resultOf, whileAnyRuns } from "../runs/runs.js";
import { fetched, outdate } from "../service/cache.js";
import { post, v1 } from "../service/http.js";
import { actionButton, failureAt } from "../ui/actions.js";
import { badge, quiet, setting, switcher, table, whenLoaded } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { announce } from "../ui/screen.js";
import { percent, sequence } from "../ui/text.js";
import { componentFigures, modeTitleIn, withFactors } from "./components.js";
import { downloadButton, reportButton } from "./downloads.js";
import { findingsList } from "./verdict.js";

const METHODS = {
  split_half: ["Split-half", "Do independent halves of the samples give the same components?"],
  bootstrap: ["Bootstrap", "95% intervals for every loading, from resampled data."],
  jackknife: ["Jackknife", "Intervals, and the samples that move the model most."],
};

export const validationsOf = (fit) => fetched(v1`jobs/${fit.id}/validations`, whileAnyRuns);

export function validationTab(fit, fitResult) {
  const chosen = setting(`validation of ${fit.id}`, null);
  const start = (method) => async () => {
    await post(v1`jobs/${fit.id}/validations`, { method });
    chosen.set(method);
    outdate(v1`jobs/${fit.id}/validations`);
  };
  const tile = ([method, [title, description]]) => actionButton("button.tile", "validate", start(method), h("b", {}, title), h("span", {}, description));
  const latest = ({ items }) => {
    const methods = [...new Set(items.map(({ method }) => method))].sort();
    const job = items.find(({ method }) => method === (chosen.value ?? items[0].method));
    const choice = methods.length > 1 && switcher("Validation to show", methods.map((method) => [method, METHODS[method][0]]), { ...chosen, value: job?.method });
    return job && [h("div.toolbar", {}, choice), job.status === "succeeded" ? whenLoaded([resultOf(job)], (result) => outcome(fit, fitResult, job, result)) : progressOf(job)];
  };
  return [h("div.tiles", {}, Object.entries(METHODS).map(tile)), failureAt("validate"), whenLoaded([validationsOf(fit)], latest)];
}

function outcome(fit, fitResult, job, { validation, findings }) {
  const components = Object.values(validation.datasets).flatMap((dataset) => dataset.components);
  const passed = components.filter(({ validated }) => validated).length;
  const headline = `${METHODS[job.method][0]}: ${passed} of ${components.length} components are validated`;
  const own = findings.filter(({ message }) => !fitResult.warnings.includes(message));
  announce(`${headline}.`, job.id);
  const explained = job.method === "split_half" ? "Thin lines are the six halves." : "Bands and whiskers are the 95% intervals.";
  return h(
    "div",
    { key: job.id },
    h(`section.verdict.${validation.validated ? "good" : "doubtful"}`, { "aria-label": "Validation" }, h("h3", {}, headline), quiet(`That takes a congruence of ${validation.threshold} in every mode. ${explained}`), findingsList(fit, own)),
    withFactors(job, ({ datasets }) => Object.entries(validation.datasets).map(([name, dataset]) => congruences(name, dataset, datasets[name]))),
    componentFigures(job),
    h("div.row", {}, reportButton(job, "Open its report"), downloadButton("Save as Excel", v1`jobs/${job.id}/factors?format=xlsx`, fileWordsOf(job))),
    failureAt("download"),
  );
}

function congruences(name, { components, influence }, fitted) {
  const modes = sequence(fitted.factors.length).filter((mode) => components.some(({ congruence }) => congruence[mode] !== null));
  const line = ({ congruence, validated }, component) => [
    `Component ${component}`,
    validated ? badge("good", "Validated") : badge("doubtful", "Not validated"),
    ...modes.map((mode) => congruence[mode]?.toFixed(3) ?? "–"),
  ];
  const movers = influence?.slice(0, 3).map(({ index, label, share }) => `${label ?? index} (${percent(share, 0)})`);
  return [table(`Congruence in ${name}`, [`Congruence in ${name}`, "Verdict", ...modes.map((mode) => modeTitleIn(fitted, mode))], components.map(line)), movers && quiet(`Moving the model most: ${movers.join(", ")}.`)];
}
