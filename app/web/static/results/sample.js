// One sample beside its model, and what makes it stand out.

import { axisOf, observed } from "../plots/axes.js";
import { colourOf, figure, hovering, titled } from "../plots/figure.js";
import { haveUnevenScales, landscape, rangeOf, scaledByColumn } from "../plots/matrices.js";
import { factorsOf } from "../runs/runs.js";
import { rerun } from "../runs/starting.js";
import { fetched } from "../service/cache.js";
import { v1, withQuery } from "../service/http.js";
import { actionButton, failureAt } from "../ui/actions.js";
import { whenLoaded } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { announce } from "../ui/screen.js";
import { percent, rounded } from "../ui/text.js";
import { modeTitleIn } from "./components.js";

export function sampleBesideModel(job, dataset, mode, index) {
  const contributions = fetched(withQuery(v1`jobs/${job.id}/contributions/${dataset}`, { mode, index }));
  const view = ({ label, summary, remedy, picture, modes }, { datasets }) => {
    const axisFor = (shown) => axisOf(shown, modeTitleIn(datasets[dataset], shown.mode));
    const name = label ?? `number ${index}`;
    announce(summary, "sample");
    return [
      h("header", {}, h("h3", {}, `${label ? `“${label}”` : `Number ${index}`} beside its model`), remedy && actionButton("button", "leave out", () => rerun(job, remedy), `Leave out ${name} and refit`)),
      failureAt("leave out"),
      h("p", {}, summary),
      h("div.figures.small", {}, (picture.columns ? landscapes : curves)(picture, axisFor), modes.map((own) => shareFigure(own, axisFor(own)))),
    ];
  };
  return h("section.sample", { id: "sample", "aria-label": "The chosen sample" }, whenLoaded([contributions, factorsOf(job)], view));
}

function landscapes(picture, axisFor) {
  const { data, model, residuals } = picture;
  const axes = { rows: axisFor(picture.rows), columns: axisFor(picture.columns) };
  const scaled = (values) => (haveUnevenScales(data, axes.columns) ? scaledByColumn(values, data) : values);
  const alike = (values) => () => landscape({ ...axes, values, shown: scaled(values), range: rangeOf(scaled(data)) });
  const drawn = (title, description, draw) => figure({ title, description: `${description} ${axes.rows.title} against ${axes.columns.title}.`, inputs: [picture], draw });
  return [
    drawn("Measured", "The sample’s data.", alike(data)),
    drawn("Model", "What the model makes of it, in the same colours.", alike(model)),
    drawn("Residual", "Data less model, after preprocessing.", () => landscape({ ...axes, values: residuals, range: observed(residuals), aroundZero: true })),
  ];
}

function curves(picture, axisFor) {
  const axis = axisFor(picture.rows);
  const curve = ([name, values], place) => ({
    x: axis.positions,
    y: values.flat(),
    name,
    mode: axis.isOrdered ? "lines" : "markers",
    line: { color: colourOf(place) },
    marker: { color: colourOf(place) },
    ...hovering(values.flat().map((value, row) => `${axis.names[row]}, ${name.toLowerCase()}: ${rounded(value)}`)),
  });
  const draw = () => ({ traces: Object.entries({ Measured: picture.data, Model: picture.model }).map(curve), layout: { xaxis: axis.layout, showlegend: true } });
  return figure({ title: "Measured and model", description: `Both along ${axis.title}.`, inputs: [picture], draw });
}

function shareFigure(mode, axis) {
  const description = mode.leading.map(({ index, label, share }) => `${label ?? index}: ${percent(share, 0)}.`).join(" ");
  const bars = { type: "bar", x: axis.positions, y: mode.shares, marker: { color: colourOf(0) } };
  const texts = mode.shares.map((share, place) => `${axis.names[place]}: ${rounded(share, 3)}%`);
  const draw = () => ({ traces: [{ ...bars, ...hovering(texts) }], layout: { xaxis: axis.layout, yaxis: titled("Share of the misfit, %") } });
  return figure({ title: `Misfit by ${axis.title}`, description, inputs: [mode], draw });
}
