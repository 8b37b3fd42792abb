// Uploading files, and showing how they were read.

import { byId, count, element, quiet, reporting, row, warning } from "./dom.js";
import { json, newest, request, upload } from "./service.js";
import { addDataset, offerTensors } from "./spec.js";

const PAGE = 4;
let wanted = PAGE;
let lastFiles = [];
let lastRead = null;

function few(items) {
  const shown = items.length > 7 ? [...items.slice(0, 5), "…", items.at(-1)] : items;
  return shown.join(", ");
}

function sizeOf(tensor, mode) {
  if (tensor.shape[mode] !== null) return count(tensor.shape[mode]);
  const lengths = tensor.slice_lengths?.toSorted((a, b) => a - b);
  return lengths ? `${count(lengths[0])}–${count(lengths.at(-1))}` : "ragged";
}

function facts(tensor) {
  const modes = tensor.labels.map((labels, mode) => {
    const names = labels && (Array.isArray(labels[0]) ? `${few(labels[0])} (first slice)` : few(labels));
    const name = tensor.mode_names[mode] ? `${mode}: ${tensor.mode_names[mode]}` : `Mode ${mode}`;
    const known = tensor.metadata[mode] ? `; with ${few(Object.keys(tensor.metadata[mode]))}` : "";
    return [`${name} (${sizeOf(tensor, mode)})`, (names ?? "no labels") + known];
  });
  const range = [tensor.minimum, tensor.maximum].map((value) => Number(value?.toPrecision(4)));
  const options = Object.entries(tensor.understood).map(([name, value]) => `${name} ${JSON.stringify(value)}`);
  const entries = [
    ...modes,
    ["Values", tensor.minimum !== null && `${range[0]} to ${range[1]}`],
    ["Missing", count(tensor.missing)],
    ["Non-zeros", tensor.nonzeros !== null && count(tensor.nonzeros)],
    ["Skipped rows", few(tensor.skipped_rows)],
    ["Skipped columns", few(tensor.skipped_columns)],
    ["Read as", [tensor.format, ...options].join(", ")],
    ["Edited from", tensor.source?.tensor],
    ["Edits", tensor.source?.summaries.join(" ")],
    ["Id", tensor.id],
  ];
  const pairs = entries.filter(([, value]) => value);
  return element("dl", {}, pairs.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));
}

function card(tensor) {
  const act = (action) => reporting(byId("data-error"), action);
  const shape = tensor.shape.map((_, mode) => sizeOf(tensor, mode)).join(" × ");
  const details = element("details", { open: tensor.id === lastRead?.id }, element("summary", {}, "How it was read"));
  const fill = async () => details.append(facts(tensor.labels ? tensor : await json(`v1/tensors/${tensor.id}`)));
  details.addEventListener("toggle", () => fill().catch((error) => details.append(error.message)), { once: true });
  const remove = async () => {
    if (!confirm(`Delete ${tensor.filename ?? tensor.id} from the service?`)) return;
    await request(`v1/tensors/${tensor.id}`, { method: "DELETE" });
    await refreshData();
  };
  return element(
    "article",
    { className: "item" },
    row(
      element("b", {}, tensor.filename ?? tensor.id),
      quiet(tensor.source ? `${shape}, edited` : shape),
      element("button", { className: "last", onclick: act(() => addDataset(tensor)) }, "Add to spec"),
      element("button", { className: "link", onclick: act(remove) }, "Delete"),
    ),
    tensor.warnings.map(warning),
    details,
  );
}

export async function refreshData() {
  const { items, more } = await newest("v1/tensors", wanted, { query: [["brief", true]] });
  byId("tensors").replaceChildren(...items.map((tensor) => card(tensor.id === lastRead?.id ? lastRead : tensor)));
  byId("more-tensors").hidden = !more;
  offerTensors(items);
}

function readerOptions() {
  const fields = [...byId("reader-options").elements].filter((field) => field.name && field.value);
  const values = (field) => ("list" in field.dataset ? field.value.split(",").map((name) => name.trim()) : [field.value]);
  return new URLSearchParams(fields.flatMap((field) => values(field).map((value) => [field.name, value])));
}

/** Buttons that read the same files again, each in one of the ways that the service offers. */
function offer(choices) {
  const button = ({ label, options }) => {
    const choose = () => {
      for (const [name, value] of Object.entries(options)) byId("reader-options").elements[name].value = value;
      // Not from the form, where a comma within a name would split it.
      const pairs = Object.entries(options).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
      return send(lastFiles, new URLSearchParams(pairs));
    };
    return element("button", { onclick: reporting(byId("data-error"), choose) }, label);
  };
  byId("choices").replaceChildren(...choices.map(button));
}

async function send(files, query = readerOptions()) {
  offer([]);
  const form = new FormData();
  for (const file of files) form.append("file", file);
  const bar = Object.assign(byId("upload-progress"), { hidden: false, value: 0 });
  // Once all is sent, the bar runs on without a value while the service reads the file.
  const show = (part) => (part < 1 ? (bar.value = part) : bar.removeAttribute("value"));
  lastFiles = files;
  byId("read-again").disabled = false;
  try {
    lastRead = await upload(`v1/tensors?${query}`, form, show);
  } catch (error) {
    offer(error.choices ?? []);
    byId("reader").open = true;
    throw error;
  } finally {
    bar.hidden = true;
  }
  await refreshData();
}

export function setUpData() {
  const act = (action) => reporting(byId("data-error"), action);
  byId("files").onchange = act(({ target }) => {
    const files = [...target.files];
    target.value = "";
    // Options that are folded away were meant for an earlier file.
    if (!byId("reader").open) byId("reader-options").reset();
    return files.length && send(files);
  });
  byId("read-again").onclick = act(() => send(lastFiles));
  byId("more-tensors").onclick = act(() => {
    wanted += 5 * PAGE;
    return refreshData();
  });
}
