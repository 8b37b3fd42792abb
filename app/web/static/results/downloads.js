// The Download tab, and the buttons that save a run's files under telling names.

import { fileWordsOf, pathOfRun } from "../runs/runs.js";
import { openInTab, save } from "../service/downloads.js";
import { v1, withQuery } from "../service/http.js";
import { alternatives, queryOf } from "../service/schema.js";
import { actionButton, failureAt } from "../ui/actions.js";
import { quiet, row, section } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { capitalized } from "../ui/text.js";
import { datasetChoice } from "./samples.js";

const TITLES = { json: "JSON", npz: "NumPy", mat: "MATLAB", csv: "CSV", xlsx: "Excel", openfluor: "OpenFluor", msp: "MSP", h5ad: "AnnData" };

export const downloadButton = (text, path, words, selector = "button") => actionButton(selector, "download", () => save(path, ...words), text);
export const reportButton = (run, text = "Report") => actionButton("button", "report", () => openInTab(`${pathOfRun(run)}/report`), text);

/** The formats of a route, each with what the schema says of it. */
function formatsOf(path) {
  const { format } = queryOf("get", path);
  const summaries = new Map(format.description.split("; ").map((part) => part.split(": ")));
  return alternatives(format)[0].enum.map((name) => ({ name, summary: summaries.get(name) ?? name }));
}

export function downloadTab(job) {
  const { name: dataset, control } = datasetChoice(job);
  const [words, own] = [fileWordsOf(job), control && dataset];
  const general = formatsOf("/v1/tensors/{tensor_id}/values").map(({ name }) => name);
  const special = formatsOf("/v1/jobs/{job_id}/factors").filter(({ name }) => !general.includes(name));
  const tile = (title, description, path, ...names) => downloadButton([h("b", {}, title), h("span", {}, description)], path, [...words, ...names], "button.tile");
  const toolTile = ({ name, summary }) => tile(TITLES[name] ?? name, `${capitalized(summary)}.`, withQuery(v1`jobs/${job.id}/factors`, { format: name, dataset }), own, name);
  const inEachFormat = (what, path, ...names) =>
    row(general.map((format) => downloadButton([h("span.unseen", {}, `${what} as `), TITLES[format] ?? format], withQuery(path, { format }), [...words, ...names])));
  const whole = [
    tile("Save the report", "One file that works offline, and can be mailed.", `${pathOfRun(job)}/report`, "report"),
    tile("Save the model", "With its data, for Python and the command.", `${pathOfRun(job)}/bundle`),
  ];
  return [
    failureAt("download"),
    h("div.tiles", {}, whole),
    section("The factors", inEachFormat("Factors", v1`jobs/${job.id}/factors`, "factors")),
    section("For the field’s own tools", h("div.toolbar", {}, control), h("div.tiles", {}, special.map(toolTile))),
    section(`What the model makes of ${dataset}`, quiet("In the data’s own units, missing entries included."), inEachFormat("Fitted values", v1`jobs/${job.id}/reconstructions/${dataset}`, own, "fitted")),
  ];
}
