// Choosing an example, the fields for each dataset, and submitting. The text in the editor is the one truth.

import { byId, element, row } from "./dom.js";
import { pointerTo, read, setUpEditor, showFaults, write } from "./editor.js";
import { json, request } from "./service.js";

const EXAMPLE = "cmtf-example";
const tensors = new Map();
let untouched = "";

const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const isPlainNonnegative = (rule) => rule?.type === "nonnegative" && !rule.modes;

function edit(change) {
  const spec = read() ?? {};
  spec.datasets ??= {};
  change(spec);
  write(spec);
  showFaults([]);
}

function choice(label, options, selected, onChoice) {
  if (!options.some(([value]) => value === selected)) options = [[selected, selected ?? "choose…"], ...options];
  const entries = options.map(([value, text]) => element("option", { value, selected: value === selected }, text));
  return element("select", { ariaLabel: label, onchange: ({ target }) => onChoice(target.value) }, entries);
}

function datasetFields(name, dataset) {
  const set = (field) => (value) => edit((spec) => (spec.datasets[name][field] = value));
  const rules = Array.isArray(dataset.constraints) ? dataset.constraints : [];
  const stored = [...tensors.values()].map(({ id, filename, shape, source }) => [
    id,
    `${filename ?? id} (${shape.map((size) => size ?? "ragged").join(" × ")}${source ? ", edited" : ""})`,
  ]);
  const models = [["matrix", "Matrix"], ["cp", "CP"], ["parafac2", "PARAFAC2"]];
  const fields = {
    data: choice(`Data of ${name}`, stored, dataset.data?.file?.toString() ?? dataset.data?.toString(), set("data")),
    model: choice(`Model of ${name}`, models, dataset.model?.toString(), set("model")),
    rank: element("input", { type: "number", min: 1, value: dataset.rank, ariaLabel: `Rank of ${name}` }),
  };
  fields.rank.oninput = () => fields.rank.value && set("rank")(fields.rank.valueAsNumber);
  for (const [field, control] of Object.entries(fields)) control.dataset.pointer = pointerTo("datasets", name, field);
  const sign = element("input", { type: "checkbox", checked: rules.some(isPlainNonnegative) });
  sign.onchange = () =>
    set("constraints")([...(sign.checked ? [{ type: "nonnegative" }] : []), ...rules.filter((rule) => !isPlainNonnegative(rule))]);
  const remove = () => edit((spec) => removeDataset(spec, name));
  return row(
    element("b", {}, name),
    fields.data,
    fields.model,
    element("label", {}, "rank ", fields.rank),
    element("label", { title: "In every mode" }, sign, " all ≥ 0"),
    element("button", { className: "link", onclick: remove }, "Remove"),
  );
}

function removeDataset(spec, name) {
  delete spec.datasets[name];
  for (const coupling of spec.couplings ?? []) coupling.members = coupling.members?.filter(({ dataset }) => dataset !== name);
  spec.couplings &&= spec.couplings.filter(({ members }) => members?.length > 1);
}

/** A first guess, to be edited: the modes of a size that all datasets have, or else their first modes. */
function couple(spec) {
  const shapes = Object.values(spec.datasets).map(({ data }) => tensors.get(data)?.shape ?? []);
  const size = shapes[0].find((length) => length && shapes.every((shape) => shape.includes(length)));
  const members = Object.keys(spec.datasets).map((dataset, place) => ({ dataset, mode: size ? shapes[place].indexOf(size) : 0 }));
  spec.couplings = [{ type: "exact", members }];
}

function showFields() {
  if (document.activeElement.matches("#datasets [type=number]")) return; // It is being typed in.
  let spec;
  try {
    spec = read();
  } catch {
    byId("datasets").inert = true; // The user is in the middle of typing.
    return;
  }
  const focused = document.activeElement.dataset.pointer;
  const entries = Object.entries(isObject(spec?.datasets) ? spec.datasets : {}).filter(([, dataset]) => isObject(dataset));
  byId("datasets").inert = false;
  byId("couple").hidden = entries.length < 2 || spec.couplings?.length > 0;
  byId("datasets").replaceChildren(...entries.map((entry) => datasetFields(...entry)));
  if (focused) byId("datasets").querySelector(`[data-pointer="${CSS.escape(focused)}"]`)?.focus();
}

export function offerTensors(list) {
  tensors.clear();
  for (const tensor of list) tensors.set(tensor.id, tensor);
  showFields();
}

export function addDataset({ id, filename, shape }) {
  const model = shape.length === 2 ? "matrix" : shape.includes(null) ? "parafac2" : "cp";
  const stem = (filename ?? "data").replace(/\.[^.]*$/, "").slice(0, 90) || "data";
  edit((spec) => {
    let name = stem;
    for (let number = 2; Object.hasOwn(spec.datasets, name); number++) name = `${stem} ${number}`;
    spec.datasets[name] = { data: id, model, rank: Object.values(spec.datasets)[0]?.rank ?? 2 };
  });
  byId("model").scrollIntoView({ block: "nearest" });
}

async function chooseExample(name) {
  const edited = byId("spec").value.trim() && byId("spec").value !== untouched;
  if (!name || (edited && !confirm("Replace your spec with this example?"))) return;
  write((await json(`examples/${name}`)).spec);
  sessionStorage.setItem(EXAMPLE, name);
  untouched = byId("spec").value;
}

const namedFiles = (node) =>
  typeof node === "object" && node ? [node.file ?? [], Object.values(node).map(namedFiles)].flat(Infinity) : [];

/** The example's files go along, as far as the spec still names them. */
async function submit(path, body) {
  const form = new FormData();
  form.append("spec", new Blob([body], { type: "application/json" }));
  const example = sessionStorage.getItem(EXAMPLE);
  const named = namedFiles(read());
  const offered = example && named.length ? (await json(`examples/${example}`)).files : [];
  for (const name of offered.filter((file) => named.includes(file))) {
    form.append("file", await (await request(`examples/${example}/${name}`)).blob(), name);
  }
  await request(path, { method: "POST", body: form });
}

function specText() {
  if (!read()) throw new Error("Choose an example, or add data to the spec.");
  return byId("spec").value;
}

function studyText() {
  const rank = Array.from({ length: Math.min(200, byId("highest-rank").valueAsNumber) }, (_, index) => index + 1);
  return `{"spec": ${specText()}, "grid": ${JSON.stringify({ rank })}}`;
}

function showingFaults(action) {
  return async ({ currentTarget: control }) => {
    control.disabled = true;
    try {
      await action();
      showFaults([]);
    } catch (error) {
      const faults = error.faults?.length ? error.faults : [{ detail: error.message }];
      showFaults(faults.map((fault) => ({ ...fault, pointer: fault.pointer?.replace(/^\/spec(?=\/)/, "") })));
    } finally {
      control.disabled = false;
    }
  };
}

export function setUpSpec(onSubmitted) {
  setUpEditor(showFields);
  byId("example").onchange = showingFaults(() => chooseExample(byId("example").value));
  byId("couple").onclick = showingFaults(() => edit(couple));
  byId("submit").onclick = showingFaults(() => submit("v1/jobs", specText()).then(onSubmitted));
  byId("compare").onclick = showingFaults(() => submit("v1/studies", studyText()).then(onSubmitted));
}
