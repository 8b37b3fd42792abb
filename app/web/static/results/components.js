// A fit's components, mode by mode. A mode that datasets have in common is drawn once.

import { titleOf } from "../data/modes.js";
import { tensorWith } from "../data/tensors.js";
import { factorFigure, isProfiles, legendOf } from "../plots/factors.js";
import { factorsOf, summaryOf } from "../runs/runs.js";
import { quiet, section, whenLoaded } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { percent, sequence } from "../ui/text.js";

const MOST_NUMBERS = 5e6;

/** A view of a job's factors and summary, unless they are more than a page should fetch. */
export function withFactors(job, view) {
  const tensors = Object.values(job.spec.datasets).map(({ data, rank }) => ({ rank, ...(data && tensorWith(data)) }));
  if (tensors.some(({ isLoading }) => isLoading)) return h("p.loading", {}, "Loading…");
  const rows = (tensor) => [...(tensor?.shape ?? []), ...(tensor?.slice_lengths ?? [])].reduce((sum, size) => sum + size, 0);
  if (tensors.some(({ rank, value }) => rank * rows(value) > MOST_NUMBERS)) return quiet("This model is too large to draw here. The report has it.");
  return whenLoaded([factorsOf(job), summaryOf(job)], view);
}

/** One mode of a dataset in a document of factors, as `factorFigure` takes it. */
export function modeOf(fitted, mode, sampleMode) {
  return {
    title: modeTitleIn(fitted, mode),
    factor: fitted.factors[mode],
    labels: fitted.labels[mode],
    sliceLabels: fitted.labels[fitted.roles?.slice],
    areSamples: mode === sampleMode,
    lower: fitted.lower?.[mode],
    upper: fitted.upper?.[mode],
    halves: fitted.halves?.map((half) => half[mode]),
  };
}

export function modeTitleIn({ factors, labels, mode_names: names }, mode) {
  const isRagged = (factor) => isProfiles(factor) && factor.some(({ length }) => length !== factor[0].length);
  return titleOf({ shape: factors.map((factor) => (isRagged(factor) ? null : factor.length)), labels, mode_names: names ?? [] }, mode);
}

/** Components that a partial coupling ties together have one colour. */
function coloursOf(name, { datasets, couplings = [] }) {
  const member = couplings.flatMap(({ members }) => members).find(({ dataset, components }) => dataset === name && components);
  return member?.components ?? sequence(datasets[name].rank);
}

export function componentFigures(job) {
  return withFactors(job, ({ datasets, couplings }, summary) => {
    const modeAt = ({ dataset, mode }) => modeOf(datasets[dataset], mode, summary.datasets[dataset].sample_mode);
    // Intervals and halves belong to the datasets' own factors.
    const isDrawnOnce = ({ type, strength, members }) => type === "exact" && !strength && !isProfiles(modeAt(members[0]).factor) && !modeAt(members[0]).lower;
    const common = (job.spec.couplings ?? []).map((coupling, index) => ({ ...coupling, ...couplings[index] })).filter(isDrawnOnce);
    const commonFigures = ({ members, shared, labels }, index) => {
      const { legend, shown } = legendOf(`coupling ${index} of ${job.id}`, sequence(shared[0].length));
      const first = modeAt(members[0]);
      const title = `${first.title}, shared by ${members.map(({ dataset }) => dataset).join(", ")}`;
      return [legend, h("div.figures", {}, factorFigure(title, { ...first, factor: shared, labels: labels ?? first.labels, halves: [] }, shown))];
    };
    const datasetFigures = ([name, fitted]) => {
      const { legend, shown } = legendOf(`${name} of ${job.id}`, coloursOf(name, job.spec), fitted.shares);
      const own = sequence(fitted.factors.length).filter((mode) => !common.some(({ members }) => members.some((member) => member.dataset === name && member.mode === mode)));
      const modes = own.map((mode) => modeAt({ dataset: name, mode })).toSorted((a, b) => a.areSamples - b.areSamples);
      const figures = h("div.figures", {}, modes.map((mode) => factorFigure(mode.title, mode, shown)));
      const content = [legend, figures];
      return Object.keys(datasets).length > 1 ? section(`${name}: ${percent(summary.datasets[name].fit)} explained`, content) : content;
    };
    return [common.length > 0 && section("In common", common.map(commonFigures)), Object.entries(datasets).map(datasetFigures)];
  });
}
