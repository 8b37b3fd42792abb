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
export const saveReportButton = (run) => downloadButton("Save the report", `${pathOfRun(run)}/report`, [...fileWordsOf(run), "report"]);

/** The formats of a route, each with what the schema says of it. */
function formatsOf(path) {
  const { format } = queryOf("get", path);
  const summaries = new Map(format.description.split("; ").map((part) => part.split(": ")));
  return alternatives(format)[0].enum.map((name) => ({ name, summary: summaries.get(name)?.replace(/ \(can be uploaded again\)$/, "") ?? "" }));
}

export function downloadTab(job) {
  const { name: dataset, control } = datasetChoice(job);
  const general = new Set(formatsOf("/v1/tensors/{tensor_id}/values").map(({ name }) => name));
  const formats = formatsOf("/v1/jobs/{job_id}/factors");
  const tile = ({ name, summary }) => {
    const own = !general.has(name) && control ? dataset : null;
    const text = [h("b", {}, TITLES[name] ?? name), summary !== TITLES[name] && h("span", {}, capitalized(summary))];
    return downloadButton(text, withQuery(v1`jobs/${job.id}/factors`, { format: name, dataset: own }), [...fileWordsOf(job), own, general.has(name) ? "factors" : name], "button.tile");
  };
  const modelValues = (format) => downloadButton(TITLES[format], withQuery(v1`jobs/${job.id}/reconstructions/${dataset}`, { format }), [...fileWordsOf(job), control && dataset, "fitted"]);
  return [
    failureAt("download"),
    section("The report", quiet("One file that works offline, and can be mailed."), row(saveReportButton(job))),
    section("The factors", h("div.tiles", {}, formats.filter(({ name }) => general.has(name)).map(tile))),
    section("For the field’s own tools", h("div.toolbar", {}, control), h("div.tiles", {}, formats.filter(({ name }) => !general.has(name)).map(tile))),
    section(`What the model makes of ${dataset}`, quiet("In the data’s own units, missing entries included."), row([...general].map(modelValues))),
  ];
}
