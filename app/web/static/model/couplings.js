// The form of the couplings.

import { labelsOf, modeNumber, sampleMode } from "../data/modes.js";
import { alternatives, schemaNamed } from "../service/schema.js";
import { checkbox, quiet } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { count, sequence } from "../ui/text.js";
import { fieldsOf, partsOf } from "./fields.js";
import { modesAfter } from "./stages.js";
import { modeWithSamplesOf } from "./starting_points.js";

export function couplingsForm(root) {
  const { datasets } = root.value;
  const begin = (type) => ({ type, members: Object.keys(datasets).map((name) => member(type, name, datasets)) });
  const parts = partsOf("a coupling", schemaNamed("Spec").properties.couplings, root.at("couplings"), { begin, fields: couplingFields });
  return h("section.card", { key: "couplings", "aria-label": "Couplings" }, h("h3", {}, "Couplings"), quiet("The modes that the datasets have in common."), parts);
}

/** A first guess at its mode: the one with the first dataset's samples, by their labels or else their number. */
function member(type, name, datasets) {
  const [first, own] = [Object.values(datasets)[0], datasets[name]].map((dataset) => modesAfter(dataset));
  const bySize = () => (own.shape[sampleMode(own)] === first.shape[sampleMode(first)] ? sampleMode(own) : Math.max(0, own.shape.indexOf(first.shape[sampleMode(first)])));
  const mode = first && own ? (modeWithSamplesOf(first, own) ?? bySize()) : 0;
  return { dataset: name, mode, ...(type === "partial" && { components: sequence(datasets[name].rank) }) };
}

function couplingFields(kind, place) {
  const { datasets } = place.form.document;
  const members = place.at("members");
  const [memberSchema] = alternatives(kind.properties.members.items);
  const only = Object.keys(memberSchema.properties).filter((name) => name !== "dataset");
  const listed = members.value ?? [];
  const rows = Object.keys(datasets).flatMap((name) => {
    const indices = sequence(listed.length).filter((index) => listed[index].dataset === name);
    return (indices.length ? indices : [null]).map((index) => {
      const set = (isOn) => (isOn ? members.set([...listed, member(place.value.type, name, datasets)]) : members.at(index).set(undefined));
      const fields = index !== null && fieldsOf(memberSchema, members.at(index).about(modesAfter(datasets[name])), { only });
      return h("div.member", { key: name, role: "group", "aria-label": name }, checkbox(name, { value: index !== null, set }), fields);
    });
  });
  const others = Object.keys(kind.properties).filter((name) => !["type", "members"].includes(name));
  return [rows, kind.properties.match && place.value.match !== "position" && overlap(listed, datasets), fieldsOf(kind, place, { only: others })];
}

function overlap(members, datasets) {
  const labels = members.map(({ dataset, mode }) => {
    const tensor = Object.hasOwn(datasets, dataset) && modesAfter(datasets[dataset]);
    return tensor && labelsOf(tensor, modeNumber(tensor, mode));
  });
  if (labels.length < 2 || !labels.every(Boolean)) return null;
  const [all, sets] = [new Set(labels.flat()), labels.map((own) => new Set(own))];
  const common = [...all].filter((label) => sets.every((own) => own.has(label)));
  return quiet(`${count(all.size)} labels in all, of which ${count(common.length)} are in every one of these datasets.`);
}
