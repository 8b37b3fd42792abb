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
export function columnsOf(tensor) {
  const given = NAMES_COLUMNS.flatMap((name) => tensor.understood[name] ?? []).filter((name) => name !== "none");
  const described = (tensor.metadata ?? []).flatMap((columns) => Object.keys(columns ?? {}));
  return [...new Set([...given, ...described, ...tensor.skipped_columns, ...(labelsOf(tensor, 1) ?? [])])];
}

/** The options of one `reading`. Those `named` come first; of a `tensor` that it gave, only those that apply. */
export function optionsForm(reading, { tensor, named }, readWith) {
  if (forms.get(reading)?.from !== reading.options) forms.set(reading, { from: reading.options, form: new Form(structuredClone(reading.options)) });
  const { form } = forms.get(reading);
  const applies = ([name]) => !tensor || name in form.document || named.includes(name) || !APPLIES.has(name) || APPLIES.get(name)(tensor, form.document);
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
