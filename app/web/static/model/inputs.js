// Controls for single values. Each reads and sets a place of a form; `props` tie it to its label.

import { labelsOf, modeNumber, modesOf, titleOf } from "../data/modes.js";
import { captionOf, listedTensors, tensorWith } from "../data/tensors.js";
import { button, checkbox, fileInput, select, setting, table } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { count, few } from "../ui/text.js";
import { attachments, isObject } from "./form.js";

const MOST_SUGGESTED = 2000;
const MOST_TYPED = 200;
const asNumber = (text) => (text.trim() !== "" && Number.isFinite(Number(text)) ? Number(text) : text);
const modeChoices = (tensor) => modesOf(tensor).map((mode) => [mode, titleOf(tensor, mode)]);
const datalist = (id, values) => values?.length > 0 && h("datalist", { id }, values.slice(0, MOST_SUGGESTED).map((value) => h("option", { value })));

/** The labels and the metadata of the mode that the part around `place` is about. */
function knownAt(place) {
  const mode = place.tensor && modeNumber(place.tensor, place.parent.value?.mode);
  return { labels: place.tensor && labelsOf(place.tensor, mode), columns: place.tensor?.metadata[mode] ?? {} };
}

function suggestionsAt(place) {
  const name = place.path.at(-1);
  if (name === "labels") return knownAt(place).labels;
  if (name === "match") return place.tensor?.metadata.flatMap((columns) => Object.keys(columns ?? {}));
  return ["by", "slice_by"].includes(name) ? Object.keys(knownAt(place).columns) : null;
}

/** Text, a number, or numbers with commas between them. What is neither goes as typed, for the service to judge. */
export function scalarInput(forms, schema, place, props, { suggestions = suggestionsAt(place) }) {
  const types = forms.map(({ type }) => type);
  const parse = (text) => {
    if (types.includes("string")) return text;
    const isList = types.includes("array") && (types.length === 1 || text.includes(","));
    return isList ? text.split(",").map((each) => (each.trim() ? asNumber(each) : null)) : asNumber(text);
  };
  const onchange = ({ target }) => place.set(target.value === "" ? undefined : parse(target.value));
  const kind = types.join() === "integer" ? { type: "number", min: forms[0].minimum } : { list: suggestions?.length > 0 && `${place.id}-list` };
  const placeholder = schema.default ?? (types.includes("array") && "1, 2, …");
  return [h("input", { ...props, ...kind, value: [place.value ?? []].flat().join(", "), placeholder, autocomplete: "off", onchange }), datalist(kind.list, suggestions)];
}

export function jsonInput(place, props) {
  const onchange = ({ target }) => {
    try {
      place.set(target.value ? JSON.parse(target.value) : undefined);
    } catch {
      place.set(target.value);
    }
  };
  return h("input", { ...props, value: typeof place.value === "string" ? place.value : (JSON.stringify(place.value) ?? ""), placeholder: '{"name": […]}', onchange });
}

export function rangeInput(schema, place, { title }) {
  const ends = place.value ?? schema.default ?? [null, null];
  const end = (word, index) => {
    const onchange = ({ target }) => {
      const changed = ends.with(index, target.value === "" ? null : asNumber(target.value));
      place.set(changed.some((own) => own !== null) ? changed : undefined);
    };
    return h("input", { "aria-label": `${title} ${word}`, placeholder: word, value: ends[index] ?? "", onchange });
  };
  return h("div.pair", {}, ["from", "to"].map(end));
}

/** Texts, added one at a time, since a label may have a comma in it. */
export function listInput(place, props, { suggestions = suggestionsAt(place) }) {
  const items = [place.value ?? []].flat();
  const onchange = ({ target }) => {
    if (target.value && !items.includes(target.value)) place.set([...items, target.value]);
    target.value = "";
  };
  const chip = (item, index) => button("button.chip", `${item} ×`, () => place.setItems(items.toSpliced(index, 1)), { "aria-label": `Remove ${item}` });
  const list = suggestions?.length > 0 && `${place.id}-list`;
  return [
    h("input", { ...props, list, placeholder: "Add…", autocomplete: "off", onchange }),
    datalist(list, suggestions),
    items.length > 0 && h("div.chips", {}, items.map(chip)),
  ];
}

export function modeInput(place, props, { isRequired }) {
  if (!place.tensor) return h("input", { ...props, value: place.value ?? "", onchange: ({ target }) => place.set(target.value ? asNumber(target.value) : undefined) });
  const options = [...(isRequired ? [] : [[undefined, "Default"]]), ...modeChoices(place.tensor)];
  return select(options, { value: modeNumber(place.tensor, place.value), set: place.set }, props);
}

/** The modes that a constraint acts on. If it names none, that is all of them, but for `temporal`. */
export function modesInput(place) {
  const usual = place.parent.value.type === "temporal" ? [] : modesOf(place.tensor);
  const chosen = [place.value ?? usual].flat().map((mode) => modeNumber(place.tensor, mode));
  const box = ([mode, title]) => {
    const set = (isOn) => {
      const modes = modesOf(place.tensor).filter((own) => (own === mode ? isOn : chosen.includes(own)));
      place.set(modes.length === usual.length ? undefined : modes);
    };
    return checkbox(title, { value: chosen.includes(mode), set });
  };
  return h("div.row", {}, modeChoices(place.tensor).map(box));
}

export function whereInput(place) {
  const { columns } = knownAt(place);
  if (!Object.keys(columns).length && !place.value) return null;
  const column = setting(`column at ${place.id}`, Object.keys(place.value ?? columns)[0]);
  const chosen = [place.at(column.value).value ?? []].flat();
  const box = (value) => {
    const set = (isOn) => {
      place.at(column.value).setItems(isOn ? [...chosen, value] : chosen.filter((own) => own !== value));
      if (!Object.keys(place.value).length) place.set(undefined);
    };
    return checkbox(`${value ?? "missing"}`, { value: chosen.includes(value), set });
  };
  const values = [...new Set([...chosen, ...(columns[column.value] ?? []).flat()])].slice(0, 40);
  return h("div.row", {}, select(Object.keys(columns).map((name) => [name, name]), column, { "aria-label": "Column" }), values.map(box));
}

/** A table to type metadata into, such as each sample's blank or its known concentration. */
export function columnsInput(place) {
  const { labels: given, file, key } = place.parent.value;
  const [columns, labels] = [Object.entries(place.value ?? {}), given ?? knownAt(place).labels];
  if (file || key) return columns.length > 0 && h("p.quiet", {}, few(columns.map(([name]) => name)));
  if (!labels || labels.length > MOST_TYPED) return h("p.quiet", {}, `Give a file, or type them in for up to ${count(MOST_TYPED)} labels.`);
  const add = ({ target }) => {
    if (target.value) place.parent.set({ ...place.parent.value, labels, columns: { ...place.value, [target.value]: place.at(target.value).value ?? labels.map(() => null) } });
    target.value = "";
  };
  const cell = (label, row) => ([name, values]) =>
    h("input", { "aria-label": `${name} of ${label}`, value: values[row] ?? "", onchange: ({ target }) => place.at(name, row).set(target.value ? asNumber(target.value) : null) });
  return [
    h("input", { "aria-label": "Name of a new column", placeholder: "Name a column to type in, or give a file", onchange: add }),
    columns.length > 0 && table("Metadata", ["Label", ...columns.map(([name]) => name)], labels.map((label, row) => [label, ...columns.map(cell(label, row))])),
  ];
}

/** A stored tensor or a file; for an operand also a number or a column of metadata. */
export function sourceInput(forms, place, props, { title, isRequired, readerOptions = {} }) {
  const { value } = place;
  const isName = place.path.at(-1) === "file";
  const options = [[undefined, isRequired ? "Choose…" : "None"], ...(listedTensors().value?.items ?? []).map((tensor) => [tensor.id, captionOf(tensor)])];
  if (forms.some(({ name }) => name === "MetadataColumn")) {
    const columns = (place.tensor?.metadata ?? []).flatMap((own, mode) => Object.keys(own ?? {}).map((column) => [{ mode, column }, `The column ${column}`]));
    options.push(...columns, [typeof value === "number" ? value : 1, "A number"]);
  }
  if (!options.some(([own]) => JSON.stringify(own) === JSON.stringify(value))) options.push([value, sourceText(value)]);
  const attach = (files) => {
    for (const file of files) attachments.set(file.name, file);
    place.set(isName ? files[0].name : { file: files.length > 1 ? files.map(({ name }) => name) : files[0].name, ...readerOptions });
  };
  const number = () => h("input", { "aria-label": "Number", value, onchange: ({ target }) => place.set(Number(target.value) || 0) });
  const chooser = h("label.button", {}, "From a file…", fileInput(attach, { "aria-label": `${title} from a file`, multiple: !isName }));
  return h("div.source", {}, select(options, place, props), typeof value === "number" ? number() : chooser);
}

function sourceText(value) {
  if (isObject(value)) return value.file ? few([value.file].flat(), 3) : JSON.stringify(value);
  if (typeof value !== "string") return "Written out";
  const tensor = value.startsWith("ten_") && tensorWith(value).value;
  return tensor ? captionOf(tensor) : value;
}
