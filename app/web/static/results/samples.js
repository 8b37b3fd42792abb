// The Samples tab of a fit: which samples stand out, their scores, and what those go with.

import { column } from "../plots/factors.js";
import { colourOf, figure, hovering, plain, titled } from "../plots/figure.js";
import { componentChoices, labelled, quiet, section, select, setting, table } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { count, rounded, sequence, thinned } from "../ui/text.js";
import { modeTitleIn, withFactors } from "./components.js";
import { influence } from "./influence.js";

const MOST_GROUPS = 12;
const MOST_POINTS = 5000;
const MEASURES = { correlation: "correlation", auc: "AUC", effect_size: "effect size" };

/** The dataset that a tab is about, with a control for it where there are several. */
export function datasetChoice(job, names = Object.keys(job.spec.datasets)) {
  const chosen = setting(`dataset of ${job.id}`, names[0]);
  return { name: chosen.value, control: names.length > 1 && labelled("Dataset", select(names.map((name) => [name, name]), chosen)) };
}

export function samplesTab(job, result) {
  const { name, control } = datasetChoice(job);
  return withFactors(job, ({ datasets }, summary) => {
    const [fitted, samples] = [datasets[name], summary.datasets[name].sample_mode];
    const influences = result.diagnostics?.datasets[name].modes;
    if (!influences) return quiet("This result was stored without diagnostics. Fit it again to get them.");
    const mode = setting(`mode of ${job.id} ${name}`, samples);
    const source = influences.find((own) => own.mode === mode.value);
    const labels = fitted.labels[mode.value];
    const outliers = new Set(source.outliers);
    const points = source.residuals.map((y, place) => {
      const index = source.indices?.[place] ?? place;
      return { index, name: labels?.[index] ?? `${index}`, x: source.leverages[place], y, standsOut: outliers.has(index) };
    });
    const modes = influences.map((own) => [own.mode, modeTitleIn(fitted, own.mode)]);
    const strongest = (result.associations ?? []).filter((own) => own.dataset === name && own.mode === mode.value).slice(0, 10);
    return [
      h("div.toolbar", {}, control, labelled("Look at", select(modes, mode))),
      influence(job, name, mode.value, { title: "Influence", points: points.filter(({ y }) => y !== null), axes: { x: "Leverage", y: "Residual" }, source }),
      scores(job, name, fitted, mode.value, strongest),
      associations(strongest, result.associations_tried),
    ];
  });
}

function scores(job, name, fitted, mode, strongest) {
  const [factor, labels, columns] = [fitted.factors[mode], fitted.labels[mode], fitted.metadata?.[mode] ?? {}];
  const rank = factor[0].length;
  if (rank < 2) return null;
  const groupings = Object.keys(columns).filter((own) => new Set(columns[own]).size > 1 && new Set(columns[own]).size <= MOST_GROUPS);
  const telling = strongest.map((own) => own.column).find((own) => groupings.includes(own)) ?? groupings[0];
  const [across, up, group] = [0, 1, telling].map((initial, place) => setting(`scores ${place} of ${job.id} ${name} ${mode}`, initial));
  const draw = () => {
    const [x, y] = [column(factor, across.value), column(factor, up.value)];
    const groups = Map.groupBy(thinned(sequence(factor.length), MOST_POINTS), (row) => `${columns[group.value]?.[row] ?? "unknown"}`);
    const trace = ([title, rows], place) => ({
      x: rows.map((row) => x[row]),
      y: rows.map((row) => y[row]),
      name: plain(title),
      mode: "markers",
      marker: { size: 8, opacity: 0.8, color: colourOf(place) },
      ...hovering(rows.map((row) => labels?.[row] ?? row)),
    });
    return { traces: [...groups].map(trace), layout: { xaxis: titled(`Component ${across.value}`), yaxis: titled(`Component ${up.value}`), showlegend: groups.size > 1 } };
  };
  const description = `${count(factor.length)} points${group.value ? `, coloured by ${group.value}` : ""}.`;
  const controls = h(
    "div.beside",
    {},
    labelled("Across", select(componentChoices(rank), across)),
    labelled("Up", select(componentChoices(rank), up)),
    groupings.length > 0 && labelled("Colour by", select([[undefined, "Nothing"], ...groupings.map((own) => [own, own])], group)),
  );
  return section("Scores", h("div.figures", {}, figure({ title: "One component against another", description, inputs: [factor, across.value, up.value, group.value], draw }), controls));
}

function associations(strongest, tried) {
  const line = (own) => [own.column, own.component, `${MEASURES[own.measure]} ${rounded(own.value, 2)}`, own.highest ?? "", rounded(own.p_adjusted, 2)];
  const headings = ["Column", "Component", "Strength", "Highest in", "Adjusted p"];
  return strongest.length > 0 && section("What the scores go with", table("Associations", headings, strongest.map(line)), quiet(`p is adjusted over all ${count(tried)} that were tried.`));
}
