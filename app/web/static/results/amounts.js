// The Amounts tab: each component in the data's own units, and a calibration against known concentrations.

import { colourOf, figure, hovering, titled } from "../plots/figure.js";
import { fileWordsOf } from "../runs/runs.js";
import { fetched } from "../service/cache.js";
import { v1, withQuery } from "../service/http.js";
import { failureAt } from "../ui/actions.js";
import { labelled, quiet, row, section, select, setting, switcher, table, whenLoaded } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { capitalized, count, rounded } from "../ui/text.js";
import { withFactors } from "./components.js";
import { downloadButton } from "./downloads.js";
import { datasetChoice } from "./samples.js";

const MOST_LISTED = 200;
const QUANTITIES = [["height", "Height (Fmax)"], ["area", "Area"], ["position", "Position"]];
const warningsOf = ({ warnings }) => warnings.map((warning) => h("p.message.doubtful", {}, capitalized(warning)));

export function amountsTab(job) {
  const { name, control } = datasetChoice(job);
  const path = v1`jobs/${job.id}/amounts/${name}`;
  const quantity = setting("quantity", "height");
  const view = (fitted) => (amounts) => {
    const values = amounts[quantity.value] ?? [];
    const line = (own, index) => [amounts.samples?.[index] ?? index, ...own.map((value) => rounded(value))];
    const headings = [amounts.mode_name ?? "Sample", ...amounts.height[0].map((_, component) => `Component ${component}`)];
    return [
      warningsOf(amounts),
      h("div.toolbar", {}, switcher("Quantity", QUANTITIES, quantity), downloadButton("Save as Excel", `${path}?format=xlsx`, [...fileWordsOf(job), control && name, "amounts"])),
      failureAt("download"),
      table("Amounts", headings, values.slice(0, MOST_LISTED).map(line)),
      values.length > MOST_LISTED && quiet(`The first ${MOST_LISTED} of ${count(values.length)}; the file has all.`),
      calibration(job, name, fitted.metadata?.[amounts.mode] ?? {}),
    ];
  };
  return [h("div.toolbar", {}, control), withFactors(job, ({ datasets }) => whenLoaded([fetched(path)], view(datasets[name])))];
}

function calibration(job, name, columns) {
  const numeric = Object.keys(columns).filter((own) => columns[own].some((value) => typeof value === "number"));
  if (!numeric.length) return section("Calibration", quiet("To get concentrations, add those of your standards to the model with an Annotate edit."));
  const column = setting(`known of ${job.id} ${name}`, undefined);
  const path = withQuery(v1`jobs/${job.id}/calibrations/${name}`, { column: column.value });
  const view = (line) => {
    const summary = `Component ${line.component} follows ${line.column} with R² ${rounded(line.r_squared)}. The cross-validated error is ${rounded(line.rmsecv, 3)}.`;
    const entry = ({ label, index, known, predicted, extrapolated }) => [label ?? index, rounded(known), `${rounded(predicted)}${extrapolated ? " (extrapolated)" : ""}`];
    return [
      warningsOf(line),
      h("p", {}, summary),
      h("div.figures", {}, figure({ title: "Calibration line", description: summary, inputs: [line], draw: () => calibrationLine(line) }), table("Concentrations", ["Sample", "Known", "Predicted"], line.samples.slice(0, MOST_LISTED).map(entry))),
      row(downloadButton("Save the calibration", `${path}&format=xlsx`, [...fileWordsOf(job), line.column, "calibration"])),
    ];
  };
  return section("Calibration", h("div.toolbar", {}, labelled("Known concentrations", select(numeric.map((own) => [own, own]), column))), column.value && whenLoaded([fetched(path)], view));
}

function calibrationLine({ samples, slope, intercept, column, quantity }) {
  const standards = samples.filter(({ known }) => known !== null).toSorted((a, b) => a.known - b.known);
  const x = standards.map(({ known }) => known);
  const line = { x, y: x.map((known) => intercept + slope * known), mode: "lines", line: { color: "#9aa5b1", width: 1 }, hoverinfo: "skip" };
  const points = { x, y: standards.map(({ amount }) => amount), mode: "markers", marker: { size: 8, color: colourOf(0) }, ...hovering(standards.map(({ label, index }) => label ?? index)) };
  return { traces: [line, points], layout: { xaxis: titled(column), yaxis: titled(capitalized(quantity)) } };
}
