// The Model view: the form, the spec beside it, and the buttons that run it.

import { captionOf, listedTensors } from "../data/tensors.js";
import { comparisonOfRanks, openRun } from "../runs/starting.js";
import { schemaNamed } from "../service/schema.js";
import { actionButton } from "../ui/actions.js";
import { menu, quiet } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { addressOf } from "../ui/places.js";
import { focusOn } from "../ui/screen.js";
import { couplingsForm } from "./couplings.js";
import { datasetForm, step } from "./dataset.js";
import { draft, editor } from "./draft.js";
import { specPanel } from "./editor.js";
import { exampleMenu } from "./examples.js";
import { faultsOf } from "./faults.js";
import { field, fieldsOf } from "./fields.js";
import { plainModel, withDataset } from "./starting_points.js";

export function modelView() {
  return [h("h2", {}, "Build the model"), h("div.with-spec", {}, h("div", {}, h("div", { inert: Boolean(editor.syntaxFault) }, safely(form)), runBar()), specPanel())];
}

/** Any JSON can be typed, and only the service judges it. */
function safely(view) {
  try {
    return view();
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    return h("section.card", {}, quiet("The form cannot show this spec. Press Fit to have its faults marked in the JSON."));
  }
}

function form() {
  const { root, document } = draft;
  const names = Object.keys(document.datasets ?? {});
  if (!names.length) {
    const hint = quiet("Choose what kind of data you have under ", h("a", { href: addressOf("data") }, "Data"), ", and this form is filled in for you.");
    return h("section.card", {}, hint, datasetMenu(), exampleMenu("Start from an example"));
  }
  const name = field("Name", schemaNamed("Spec").properties.name, root.at("name"));
  const options = fieldsOf(schemaNamed("Options"), root.at("options"), { prominent: ["starts"], before: name });
  return [
    names.map((name) => datasetForm(name, root)),
    h("div.between", {}, datasetMenu()),
    (names.length > 1 || document.couplings?.length > 0) && couplingsForm(root),
    h("section.card", { "aria-label": "This run" }, step("This run", null, options)),
  ];
}

function datasetMenu() {
  const add = (tensor) => {
    const before = draft.document.datasets ?? {};
    draft.root.at("datasets").set(withDataset(before, tensor, plainModel(tensor)));
    focusOn(draft.root.at("datasets", Object.keys(draft.document.datasets).find((name) => !Object.hasOwn(before, name))).selector);
  };
  const tensors = listedTensors().value?.items ?? [];
  return tensors.length > 0 && menu("datasets", "Add a dataset", tensors.map((tensor) => ({ title: captionOf(tensor), click: () => add(tensor) })));
}

async function submit(path, request = (spec) => spec, prefix = "") {
  if (editor.syntaxFault) return draft.refuse([editor.syntaxFault]);
  const run = await draft.submit(path, request(editor.text.trim() || "{}"), prefix);
  if (!run) return;
  editor.isOwnWork = false;
  openRun(run);
}

function runBar() {
  const study = (grid) => submit("v1/studies", (spec) => `{"spec": ${spec}, "grid": ${JSON.stringify(grid)}}`, "/spec");
  const fit = actionButton("button.primary", "fit", () => submit("v1/jobs"), "Fit");
  return editor.text.trim() && h("div.run-bar", {}, faultsOf(draft), h("div.row", {}, fit, h("span.quiet", {}, "or, unsure of the rank,"), comparisonOfRanks("fit", study)));
}
