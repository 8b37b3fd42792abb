// The reader options that apply to a file, and those that the reader's own messages suggest.

import { fieldsOf } from "../model/fields.js";
import { Form } from "../model/form.js";
import { queryOf } from "../service/schema.js";
import { button, labelled, row } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { labelsOf, modesOf } from "./modes.js";

const isTable = ({ understood, format }) => "header" in understood || "row_labels" in understood || ["parquet", "feather"].includes(format);
const isText = ({ understood }) => "delimiter" in understood;
const isGrouped = (_, options) => options.slice_by || options.index;
const each = (names, test) => names.map((name) => [name, test]);

/** When an option can make a difference to a file that has been read. One that is not listed always can. */
const APPLIES = new Map([
  ...each(["header", "skip_rows", "blank_rows", "row_labels", "columns", "exclude", "index"], isTable),
  ...each(["delimiter", "decimal", "encoding"], isText),
  ...each(["value", "absent"], (_, options) => options.index),
  ...each(["keys", "date_order"], isGrouped),
  ...each(["variable", "label_variables"], ({ understood }) => "variable" in understood),
  ["slice_by", (tensor) => isTable(tensor) || tensor.format === "h5ad"],
  ["sheet", ({ format }) => ["xlsx", "xls", "ods"].includes(format)],
  ["mz_step", ({ format }) => ["andi", "mzml"].includes(format)],
  ["include", ({ warnings }) => optionsNamedIn(warnings).includes("include")],
  ["ragged_mode", ({ nonzeros }) => nonzeros !== null],
  ["missing", ({ nonzeros }) => nonzeros === null],
]);
const OFTEN_NEEDED = ["slice_by", "exclude", "row_labels", "variable", "sheet"];
const NAMES_COLUMNS = ["row_labels", "columns", "exclude", "slice_by", "index", "value"];
const forms = new WeakMap();

function allOptions() {
  const { filename, mode_names, ...options } = queryOf("post", "/v1/tensors");
  return options;
}

export function optionsNamedIn(messages) {
  return Object.keys(allOptions()).filter((name) => messages.some((message) => new RegExp(`\`${name}\`|\\b${name}=`).test(message)));
}

/** As far as its description tells, the names of the columns in a table's file. */
function columnsOf(tensor) {
  const given = NAMES_COLUMNS.flatMap((name) => tensor.understood[name] ?? []).filter((name) => name !== "none");
  const described = (tensor.metadata ?? []).flatMap((columns) => Object.keys(columns ?? {}));
  return [...new Set([...given, ...described, ...tensor.skipped_columns, ...(labelsOf(tensor, 1) ?? [])])];
}

/** Buttons for what a tensor's warnings propose. */
export function proposalsFor(tensor, options, readWith) {
  const proposals = new Map(tensor.warnings.flatMap((warning) => proposalsIn(warning, columnsOf(tensor), options)));
  return [...proposals].map(([text, added]) => button("button", text, () => readWith({ ...options, ...added })));
}

/** An option that it gives with a value, and leaving out a column that it doubts. */
function proposalsIn(warning, columns, options) {
  const proposals = optionsNamedIn([warning]).flatMap((name) => {
    const value = [...columns, "all", "1"].filter((known) => `${warning} `.includes(`${name}=${known}`)).sort((a, b) => b.length - a.length)[0];
    return value ? [[name === "slice_by" ? `Make a slice of each ${value}` : `Read with ${name}=${value}`, { [name]: value }]] : [];
  });
  const doubted = warning.includes("`exclude`") ? columns.filter((column) => warning.includes(`('${column}')`)) : [];
  return [...proposals, ...doubted.map((column) => [`Leave out ${column}`, { exclude: [options.exclude ?? [], column].flat() }])];
}

/** The options of one `reading`. Those `named` come first; of a `tensor` that it gave, only those that apply. */
export function optionsForm(reading, { tensor, named }, readWith) {
  if (forms.get(reading)?.from !== reading.options) forms.set(reading, { from: reading.options, form: new Form(structuredClone(reading.options)) });
  const { form } = forms.get(reading);
  const applies = ([name]) => !tensor || name in form.document || named.includes(name) || (APPLIES.get(name)?.(tensor, form.document) ?? true);
  const properties = Object.fromEntries(Object.entries(allOptions()).filter(applies));
  const suggestions = Object.fromEntries(each(NAMES_COLUMNS, tensor && columnsOf(tensor)));
  return [
    fieldsOf({ properties }, form.root, { prominent: [...named, ...(tensor ? OFTEN_NEEDED : [])], suggestions }),
    tensor && modeNames(tensor, form.root.at("mode_names")),
    row(button("button", "Read the file again", () => readWith(structuredClone(form.document)))),
  ];
}

function modeNames(tensor, place) {
  const field = (mode) => {
    const onchange = ({ target }) => place.set(modesOf(tensor).map((own) => (own === mode ? target.value : (place.value?.[own] ?? ""))));
    return labelled(`Name of mode ${mode}`, h("input", { value: place.value?.[mode] ?? "", placeholder: tensor.mode_names[mode], onchange }));
  };
  return h("div.fields", {}, modesOf(tensor).map(field));
}
