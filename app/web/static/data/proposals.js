// What a tensor's warnings propose, as buttons that read its file again.

import { button } from "../ui/controls.js";
import { columnsOf, optionsNamedIn } from "./reader_options.js";

const WORDING = {
  slice_by: (column) => `Make a slice of each ${column}`,
  index: (column) => `Put the rows in order of ${column}`,
  row_labels: (column) => (column === "none" ? "Read the labels as data" : `Name the rows by ${column}`),
  header: () => "Name the columns by that row",
  include: () => "Read all of it",
};

export function proposalsFor(tensor, readWith) {
  const { options, warnings } = tensor;
  const columns = columnsOf(tensor);
  const adding = (name, value) => ({ [name]: [...(options[name] ?? []), value] });
  const proposalsIn = (warning) => [
    ...settingsIn(warning, columns),
    ...columns.filter((column) => warning.includes("`exclude`") && warning.includes(`('${column}')`)).map((column) => [`Leave out ${column}`, adding("exclude", column)]),
    ...(warning.startsWith("`label_variables`") ? [...warning.matchAll(/'([^']+)'/g)] : []).map(([, name]) => [`Label with ${name}`, adding("label_variables", name)]),
  ];
  return [...new Map(warnings.flatMap(proposalsIn))].map(([text, added]) => button("button", text, () => readWith({ ...options, ...added })));
}

/** All that a warning writes as `option=value`, as one proposal. A column's name may have spaces in it. */
function settingsIn(warning, columns) {
  const valueOf = (name) => {
    const rest = warning.split(` ${name}=`)[1] ?? "";
    const named = columns.filter((column) => rest.startsWith(column) && !/\w/.test(rest.charAt(column.length)));
    return named.sort((a, b) => b.length - a.length)[0] ?? /^\w+/.exec(rest)?.[0];
  };
  const settings = optionsNamedIn([warning]).map((name) => [name, valueOf(name)]).filter(([, value]) => value);
  const [name, value] = settings.find(([own]) => own in WORDING) ?? [];
  return name ? [[WORDING[name](value), Object.fromEntries(settings)]] : [];
}
