// The New samples tab of a fit: the request that scores them.

import { originOf } from "../data/tensors.js";
import { faultsOf } from "../model/faults.js";
import { field, fieldsOf, partsOf } from "../model/fields.js";
import { Form } from "../model/form.js";
import { modesAfter } from "../model/stages.js";
import { titleOfRun } from "../runs/runs.js";
import { openRun } from "../runs/starting.js";
import { v1 } from "../service/http.js";
import { schemaNamed } from "../service/schema.js";
import { actionButton } from "../ui/actions.js";
import { fold, quiet, row } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { shortened } from "../ui/text.js";

const forms = new Map();

export function newSamplesTab(fit) {
  if (!forms.has(fit.id)) forms.set(fit.id, new Form({ datasets: {} }));
  const form = forms.get(fit.id);
  const score = async () => {
    const given = Object.entries(form.document.datasets).filter(([, { data }]) => data);
    if (!given.length) return form.refuse([{ pointer: "", detail: "Choose the data of the new samples first." }]);
    const job = await form.submit(v1`jobs/${fit.id}/projections`, JSON.stringify({ name: shortened(`New samples for ${titleOfRun(fit)}`, 150), datasets: Object.fromEntries(given) }));
    if (job) openRun(job);
  };
  const datasets = Object.entries(fit.spec.datasets);
  return [
    quiet("Give raw data: it is read, edited and scaled as the model’s own was.", datasets.length > 1 && " Datasets that you leave out are predicted from the others."),
    datasets.map(([name, { data }]) => datasetFields(name, form.root.at("datasets", name), originOf(data).tensor)),
    faultsOf(form),
    row(actionButton("button.primary", "score", score, "Score")),
  ];
}

function datasetFields(name, at, upload) {
  const schema = schemaNamed("NewSamples");
  const { data, edits, ...others } = schema.properties;
  // New files have the layout of the old, but their variables and sheets may have other names.
  const { variable, sheet, ...readerOptions } = upload?.options ?? {};
  const place = at.about(modesAfter({ data: at.value?.data }));
  const more = () => [partsOf("an edit", edits, place.at("edits"), { isOrdered: true }), fieldsOf(schema, place, { only: Object.keys(others), prominent: Object.keys(others) })];
  return h(
    "div.part",
    { key: name, id: place.id },
    h("div.fields", {}, field(`New data for ${name}`, data, place.at("data"), { readerOptions })),
    fold(place.id, "Their own blanks, and other settings", more),
  );
}
