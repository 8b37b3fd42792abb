// The form of one dataset.

import { modeBoxes } from "../data/facts.js";
import { modeNumber, sampleMode, titleOf } from "../data/modes.js";
import { pictures } from "../data/pictures.js";
import { schemaNamed } from "../service/schema.js";
import { prose } from "../ui/actions.js";
import { button, fold, quiet, select, whenLoaded } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { announce } from "../ui/screen.js";
import { capitalized } from "../ui/text.js";
import { field, fieldsOf, partsOf } from "./fields.js";
import { pathOf } from "./form.js";
import { afterEdits, modesAfter } from "./stages.js";
import { kindTitle, MODELS } from "./wording.js";

const SHOWN_APART = ["data", "edits", "model", "rank", "slice_mode", "varying_mode", "preprocess", "constraints"];
const ROLES = [
  ["varying", "Differs between slices"],
  ["shared", "The same in all slices"],
  ["slice", "Counts the slices"],
];

export function datasetForm(name, root) {
  const schema = schemaNamed("Dataset");
  const { properties } = schema;
  const dataset = root.at("datasets", name).value;
  const place = root.at("datasets", name).about(modesAfter(dataset));
  const { tensor } = place;
  const withMode = (type, kind) => ({ type, ...(kind.required.includes("mode") && { mode: tensor ? sampleMode(tensor) : 0 }) });
  const editFields = (kind, own) => fieldsOf(kind, own.about(modesAfter(dataset, own.path.at(-1))));
  const others = Object.keys(properties).filter((own) => !SHOWN_APART.includes(own) && (own !== "cross_product" || dataset.model === "parafac2"));
  return h(
    "section.card",
    { key: name, id: place.id, "aria-label": `Dataset ${name}` },
    h("header", {}, h("h3", {}, name), button("button.link", "Remove", () => remove(name, root), { "aria-label": `Remove dataset ${name}` })),
    h("div.fields", {}, field("Data", properties.data, place.at("data"), { isRequired: true }), modelChoice(place), field("Rank", properties.rank, place.at("rank"))),
    tensor && modeBoxes(tensor, (mode) => dataset.model === "parafac2" && tensor.shape.length === 3 && roleChoice(place, mode)),
    step("Edits", "Leave out, correct or reshape.", partsOf("an edit", properties.edits, place.at("edits"), { begin: withMode, fields: editFields, isOrdered: true }), preview(name, dataset)),
    step("Preprocessing", "Centre, scale or take logarithms.", partsOf("a step", properties.preprocess, place.at("preprocess"), { begin: withMode, isOrdered: true })),
    step("Constraints", "What is known of the components.", partsOf("a constraint", properties.constraints, place.at("constraints"), { fields: constraintFields })),
    step("Noise and weights", null, fieldsOf(schema, place, { only: others.toSorted((a, b) => (b === "loss") - (a === "loss")), prominent: ["loss"] })),
  );
}

const constraintFields = (kind, place) => fieldsOf(kind, place, { prominent: Object.keys(kind.properties).slice(0, 4) });

export const step = (title, hint, ...children) => h("div.step", { key: title }, h("div", {}, h("h4", {}, title), hint && quiet(hint)), h("div", {}, children));

function modelChoice(place) {
  const own = place.at("model");
  const modes = place.tensor?.shape.length;
  const suits = (model) => !modes || model === own.value || (model === "matrix" ? modes === 2 : model === "cp" ? modes > 2 : modes === 3);
  const set = (model) => {
    own.set(model);
    if (model !== "parafac2") for (const name of ["slice_mode", "varying_mode", "cross_product"]) place.at(name).set(undefined);
  };
  const control = select(Object.entries(MODELS).filter(([model]) => suits(model)), { value: own.value, set }, { id: own.id, "aria-invalid": own.faults.length > 0 });
  return h("div.field", {}, h("label", { for: own.id }, "Model"), control);
}

/** As the service settles them, where the spec leaves some out. */
function rolesOf({ value: dataset, tensor }) {
  let [varying, slice] = [dataset.varying_mode, dataset.slice_mode].map((mode) => modeNumber(tensor, mode));
  if (tensor.shape.includes(null)) varying ??= tensor.shape.indexOf(null);
  slice ??= varying === 2 ? 0 : 2;
  varying ??= slice === 1 ? 2 : 1;
  return { varying, slice, shared: 3 - varying - slice };
}

/** A mode that takes a role gives its own to the mode that had it. */
function roleChoice(place, mode) {
  const roles = rolesOf(place);
  const value = Object.keys(roles).find((role) => roles[role] === mode);
  const set = (role) => {
    const swapped = { ...roles, [value]: roles[role], [role]: mode };
    place.at("varying_mode").set(swapped.varying);
    place.at("slice_mode").set(swapped.slice);
  };
  return select(ROLES, { value, set }, { "aria-label": `Role of ${titleOf(place.tensor, mode)}` });
}

function preview(name, { data, edits = [] }) {
  const shown = (tensor) => [
    edits.length > 0 && h("ul.quiet", {}, tensor.source.summaries.map((summary) => h("li", {}, summary))),
    edits.length > 0 && tensor.warnings.map((warning) => h("p.message.doubtful", {}, capitalized(warning))),
    pictures(tensor),
  ];
  // An edit that is still being filled in is no error.
  const waiting = ({ pointer, detail }) => h("p.message", {}, `${kindTitle(`${edits[pathOf(pointer)[1]]?.type ?? "edits"}`)}: `, prose(detail));
  const content = () => {
    const edited = afterEdits(data, edits);
    return edited.error?.faults?.length ? edited.error.faults.map(waiting) : whenLoaded([edited], shown);
  };
  return typeof data === "string" && fold(`preview of ${name}`, edits.length ? "See the edited data" : "See the data", content);
}

function remove(name, root) {
  root.at("datasets", name).set(undefined);
  const without = (coupling) => ({ ...coupling, members: coupling.members.filter(({ dataset }) => dataset !== name) });
  const couplings = root.at("couplings").value ?? [];
  root.at("couplings").setItems(couplings.map(without).filter(({ members }, index) => members.length > 1 || members.length === couplings[index].members.length));
  announce(`Removed ${name}.`);
}
