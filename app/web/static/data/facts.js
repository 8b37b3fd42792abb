// A tensor's modes and how it was read, in words.

import { h } from "../ui/dom.js";
import { count, few, rounded } from "../ui/text.js";
import { modesOf, sizeOf, titleOf } from "./modes.js";

/** A box for each mode. `more(mode)` adds to it. */
export function modeBoxes(tensor, more = () => null) {
  const box = (mode) => {
    const [labels, columns] = [tensor.labels[mode], Object.keys(tensor.metadata[mode] ?? {})];
    const names = labels ? few(Array.isArray(labels[0]) ? labels[0] : labels, 3) : "no labels";
    const number = titleOf(tensor, mode) !== `Mode ${mode}` && h("span.quiet", {}, ` mode ${mode}`);
    const known = columns.length ? `; with ${few(columns)}` : "";
    return h("li", {}, h("span", {}, h("b", {}, titleOf(tensor, mode)), number), " ", h("span.size", {}, sizeOf(tensor, mode)), " ", h("p.quiet", { title: names + known }, names + known), more(mode));
  };
  return h("ul.modes", { "aria-label": "Modes" }, modesOf(tensor).map(box));
}

export function readingFacts(tensor) {
  const options = Object.entries(tensor.understood).map(([name, value]) => `${name} ${JSON.stringify(value)}`);
  const facts = [
    ["Values", tensor.minimum !== null && `${rounded(tensor.minimum)} to ${rounded(tensor.maximum)}`],
    ["Missing", count(tensor.missing)],
    ["Non-zeros", tensor.nonzeros !== null && count(tensor.nonzeros)],
    ["Skipped rows", few(tensor.skipped_rows)],
    ["Skipped columns", few(tensor.skipped_columns)],
    ["Read as", [tensor.format, ...options].join(", ")],
    ["Edits", tensor.source?.summaries.join(" ")],
    ["Id", tensor.id],
  ];
  return h("dl", {}, facts.filter(([, value]) => value).map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]));
}
