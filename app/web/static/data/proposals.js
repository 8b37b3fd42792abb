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

const found = (pattern, text) => [...text.matchAll(pattern)].map(([, part]) => part);
const columnsIn = (warning) => found(/column \d+ \('([^']+)'\)/g, warning);

export function proposalsFor(tensor, readWith) {
  const { options, warnings } = tensor;
  const columns = columnsOf(tensor);
  const adding = (name, value) => ({ [name]: [...(options[name] ?? []), value] });
  const proposalsIn = (warning) => [
    ...settingsIn(warning, columns),
    ...(warning.includes("`exclude`") ? columnsIn(warning) : []).map((column) => [`Leave out ${column}`, adding("exclude", column)]),
    ...(warning.startsWith("`label_variables`") ? found(/'([^']+)'/g, warning) : []).map((name) => [`Label with ${name}`, adding("label_variables", name)]),
  ];
  return [...new Map([...asLongTable(tensor), ...warnings.flatMap(proposalsIn)])].map(([text, added]) => button("button", text, () => readWith({ ...options, ...added })));
}

/** If the rows' labels repeat, they and the columns that hold text or an axis may each be a mode. */
function asLongTable({ warnings }) {
  const named = (phrase) => warnings.filter((warning) => warning.includes(phrase)).flatMap(columnsIn);
  const [labels, others] = [named("for a long table"), [...named("named like an axis"), ...named("they hold text")]];
  const index = [...labels, ...others];
  return labels.length && others.length ? [[`Arrange by ${index.join(" × ")}`, { index }]] : [];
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
