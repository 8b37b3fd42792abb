// The fields of any part of a request, made from its schema.

import { alternatives, kindsOf } from "../service/schema.js";
import { button, checkbox, menu, select, setting } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { announce, focusOn } from "../ui/screen.js";
import { inWords } from "../ui/text.js";
import { isObject } from "./form.js";
import { columnsInput, jsonInput, listInput, modeInput, modesInput, rangeInput, scalarInput, sourceInput, whereInput } from "./inputs.js";
import { kindTitle } from "./wording.js";

/** Optional fields that are shown at once. The others are folded away until they have a value. */
const PROMINENT = "labels range where file columns by slice_by width fill path_length offset".split(" ");

const isMode = (forms) => forms.length === 2 && forms.some(({ type, maximum }) => type === "integer" && maximum < 32);
const choicesOf = (form) => form.enum ?? (form.const ? [form.const] : form.type === "boolean" ? [true, false] : []);

/** `only` names the fields to show, `suggestions` has likely values for some, and `before` joins their row. */
export function fieldsOf(schema, place, { only, prominent = PROMINENT, suggestions = {}, before } = {}) {
  // The table of an annotation shows its labels.
  const hidden = schema.name === "Annotate" && place.value.columns ? ["type", "labels"] : ["type"];
  const names = only ?? Object.keys(schema.properties).filter((name) => !hidden.includes(name));
  const isRequired = (name) => schema.required?.includes(name);
  const isFirst = (name) => isRequired(name) || prominent.includes(name) || place.at(name).value !== undefined || place.at(name).faults.length;
  const isOpen = setting(`more at ${place.id}`, false);
  const own = (name) => field(inWords(name), schema.properties[name], place.at(name), { isRequired: isRequired(name), suggestions: suggestions[name] });
  const more = names.filter((name) => !isFirst(name));
  const toggle = button("button.link.more", isOpen.value ? "Fewer" : "More", () => isOpen.set(!isOpen.value), { "aria-expanded": isOpen.value });
  return names.length > 0 && h("div.fields", {}, before, names.filter((name) => isOpen.value || isFirst(name)).map(own), more.length > 0 && toggle);
}

export function field(title, schema, place, details = {}) {
  const props = { id: place.id, "aria-invalid": place.faults.length > 0, "aria-description": schema.description };
  const { control, isGroup, isWide } = controlFor(schema, place, props, { ...details, title });
  if (!control) return null;
  const name = h(isGroup ? "span" : "label", { for: !isGroup && place.id, title: schema.description }, title);
  return h(isWide ? "div.field.wide" : "div.field", { key: title, ...(isGroup && { ...props, role: "group", "aria-label": title }) }, name, control);
}

function controlFor(schema, place, props, details) {
  const forms = alternatives(schema);
  const name = place.path.at(-1);
  const [list, part] = [forms.find(({ type }) => type === "array"), forms.find(({ properties }) => properties)];
  if (schema.discriminator) return { control: kindChoice(schema, place, props) };
  if (name === "file" || forms.some((form) => form.name === "FileSource")) return { control: sourceInput(forms, place, props, details), isWide: true };
  if (isMode(forms)) return { control: modeInput(place, props, details) };
  if (name === "where") return { control: whereInput(place), isGroup: true, isWide: true };
  if (name === "columns" && forms[0].type === "object") return { control: columnsInput(place), isGroup: true, isWide: true };
  if (forms.some((form) => choicesOf(form).length)) return { control: choiceInput(schema, place, props) };
  if (part) return { control: optionalPart(part, place), isGroup: true };
  if (list) return listControl(list, forms, schema, place, props, details);
  return { control: forms[0].type === "object" ? jsonInput(place, props) : scalarInput(forms, schema, place, props, details) };
}

function listControl(list, forms, schema, place, props, details) {
  const items = alternatives(list.items);
  if (isMode(items) && place.tensor && place.path.includes("constraints")) return { control: modesInput(place), isGroup: true, isWide: true };
  if (items[0].properties) return { control: plainParts(items[0], place), isGroup: true, isWide: true };
  if (list.maxItems === 2) return { control: rangeInput(schema, place, details), isGroup: true };
  if (!isMode(items) && items.some(({ type }) => type === "string")) return { control: listInput(place, props, details) };
  return { control: scalarInput(forms, schema, place, props, details) };
}

/** One of some fixed values, or else a part with fields of its own, such as a soft cross-product. */
function choiceInput(schema, place, props) {
  const forms = alternatives(schema);
  const text = (value) => ({ true: "Yes", false: "No" })[value] ?? inWords(value);
  const values = forms.flatMap(choicesOf).filter((value) => value !== schema.default);
  const part = forms.find(({ properties }) => properties);
  const options = [
    [undefined, schema.default === undefined || schema.default === null ? "Default" : text(schema.default)],
    ...values.map((value) => [value, text(value)]),
    ...(part ? [[isObject(place.value) ? place.value : {}, inWords(part.name.replace(/\B[A-Z]/g, (letter) => `_${letter.toLowerCase()}`))]] : []),
  ];
  const value = place.value === schema.default ? undefined : place.value;
  return [select(options, { value, set: place.set }, props), part && isObject(value) && fieldsOf(part, place)];
}

function kindChoice(schema, place, props) {
  const kinds = kindsOf(schema);
  const type = place.value?.type ?? schema.default.type;
  const set = (chosen) => place.set(chosen === schema.default.type ? undefined : { type: chosen });
  return [select([...kinds.keys()].map((own) => [own, kindTitle(own)]), { value: type, set }, props), kinds.has(type) && fieldsOf(kinds.get(type), place)];
}

function optionalPart(schema, place) {
  const set = (isOn) => place.set(isOn ? {} : undefined);
  return [checkbox("On", { value: place.value !== undefined, set }), place.value && fieldsOf(schema, place)];
}

function plainParts(schema, place) {
  const items = place.value ?? [];
  const part = (_, index) => h("div.member", {}, fieldsOf(schema, place.at(index)), button("button.link", "Remove", () => place.at(index).set(undefined)));
  return [items.map(part), button("button.add", "Add a selection", () => place.set([...items, {}]))];
}

/**
 * A list of edits, steps, constraints or couplings. `begin(type, kind)` gives a new one, `fields(kind, place)`
 * shows one, and those of a list that `isOrdered` can be moved.
 */
export function partsOf(noun, schema, place, { begin = (type) => ({ type }), fields = fieldsOf, isOrdered = false } = {}) {
  const kinds = kindsOf(schema);
  const items = place.value ?? [];
  const add = (type) => {
    place.set([...items, begin(type, kinds.get(type))]);
    focusOn(place.at(items.length).selector);
  };
  const part = (item, index) => {
    const [own, kind, title] = [place.at(index), kinds.get(item.type), kindTitle(`${item.type}`)];
    const remove = () => {
      place.setItems(items.toSpliced(index, 1));
      announce(`Removed ${title}.`);
    };
    const moveUp = () => {
      place.set(items.toSpliced(index - 1, 2, item, items[index - 1]));
      focusOn(place.at(index - 1).selector);
    };
    const heading = h(
      "header",
      {},
      h("p", {}, h("b", {}, title), " ", h("span.quiet", {}, kind?.description)),
      isOrdered && index > 0 && button("button.icon", "↑", moveUp, { "aria-label": `Move ${title} up`, title: "Move up" }),
      button("button.icon", "×", remove, { "aria-label": `Remove ${title}`, title: "Remove" }),
    );
    return h("div.part", { id: own.id, role: "group", "aria-label": title, "data-faulty": own.faults.length > 0 }, heading, kind && fields(kind, own));
  };
  const choices = [...kinds].map(([type, kind]) => ({ title: kindTitle(type), description: kind.description, click: () => add(type) }));
  return h("div.parts", { id: place.id, key: noun }, items.map(part), menu(place.id, `Add ${noun}`, choices));
}
