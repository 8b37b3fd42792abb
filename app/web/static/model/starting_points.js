// The usual models for the usual kinds of data, which fill the form in.

import { isRagged, labelsOf, modesOf, sampleMode, timeMode, wavelengthModes } from "../data/modes.js";
import { fileOf, listedTensors, partOf, stemOf, tensorWith } from "../data/tensors.js";
import { button } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { few } from "../ui/text.js";
import { mayReplaceDraft, openInForm } from "./draft.js";

const RANK = 3;
const nonnegative = (modes) => [{ type: "nonnegative", ...(modes && { modes }) }];
const isThreeWay = (tensor) => tensor.shape.length === 3;
const isFluorescence = (tensor) => isThreeWay(tensor) && wavelengthModes(tensor).length === 2;
const isCounted = (tensor) => tensor.minimum >= 0 && Number.isInteger(tensor.maximum) && !isFluorescence(tensor);
const samplesAre = (noun) => (tensor) => noun.test(tensor.mode_names[sampleMode(tensor)] ?? "");

/** The longest mode that is neither the samples nor time. */
function variableMode(tensor, samples) {
  const others = modesOf(tensor).filter((mode) => mode !== samples);
  const timeless = others.filter((mode) => mode !== timeMode(tensor));
  return (timeless.length ? timeless : others).toSorted((a, b) => tensor.shape[b] - tensor.shape[a])[0];
}

export function plainModel(tensor) {
  return { model: tensor.shape.length === 2 ? "matrix" : isRagged(tensor) ? "parafac2" : "cp" };
}

/** PARAFAC2, with a slice for each sample and profiles over time. */
function overTime(tensor) {
  const slices = sampleMode(tensor, 2);
  const time = [timeMode(tensor), 0, 1].find((mode) => mode !== undefined && mode !== slices);
  return { slices, variables: 3 - slices - time, fields: { model: "parafac2", varying_mode: time, slice_mode: slices } };
}

function batches(tensor) {
  const { slices, variables, fields } = overTime(tensor);
  return { ...fields, preprocess: [{ type: "standardize", mode: variables }], constraints: nonnegative([slices]) };
}

/** Variables in units of their own, compared between samples. */
function comparingSamples(tensor) {
  if (isRagged(tensor)) return batches(tensor);
  const samples = sampleMode(tensor);
  return { ...plainModel(tensor), preprocess: [{ type: "center", mode: samples }, { type: "scale", mode: variableMode(tensor, samples) }] };
}

function compositions(tensor) {
  const mode = variableMode(tensor, sampleMode(tensor));
  const { model, preprocess } = comparingSamples(tensor);
  return { edits: [{ type: "drop_rare", mode, fraction: 0.1 }], model, preprocess: [{ type: "clr", mode }, ...preprocess] };
}

/** Each is offered where it `suits` the data's form, and comes first where it `isLikely`. */
const STARTING_POINTS = [
  {
    title: "Fluorescence",
    description: "Non-negative PARAFAC. Where the wavelengths are known, scatter is taken out.",
    suits: (tensor) => isThreeWay(tensor) && !isRagged(tensor),
    isLikely: isFluorescence,
    fields: (tensor) => ({ ...(isFluorescence(tensor) && { edits: [{ type: "scatter" }] }), model: "cp", constraints: nonnegative() }),
  },
  {
    title: "Chromatography",
    description: "Non-negative PARAFAC2: peaks may shift from run to run.",
    suits: isThreeWay,
    isLikely: (tensor) => isThreeWay(tensor) && ["andi", "mzml"].includes(tensor.format),
    fields: (tensor) => ({ ...overTime(tensor).fields, constraints: nonnegative() }),
  },
  { title: "Batches", description: "PARAFAC2 of standardized sensors, for any lengths.", suits: isThreeWay, isLikely: samplesAre(/batch|wafer/i), fields: batches },
  { title: "Visits", description: "Subjects followed over time, with every variable on one scale.", suits: (tensor) => tensor.shape.length > 2, isLikely: samplesAre(/subject|patient|individual/i), fields: comparingSamples },
  { title: "Table of variables", description: "Centred and scaled, as for PCA.", suits: (tensor) => tensor.shape.length === 2, fields: comparingSamples },
  { title: "Spectra of mixtures", description: "Non-negative amounts and spectra.", suits: (tensor) => tensor.shape.length === 2, fields: () => ({ model: "matrix", constraints: nonnegative() }) },
  { title: "Counts", description: "Events or reads, with Poisson noise.", suits: isCounted, fields: (tensor) => ({ ...plainModel(tensor), loss: { type: "kl" } }) },
  { title: "Microbiome", description: "Centred log-ratios of the taxa that are not rare.", suits: (tensor) => isCounted(tensor) && !isRagged(tensor) && tensor.nonzeros === null, fields: compositions },
  { title: "Something else", description: "A plain model, to build on.", suits: () => true, fields: plainModel },
];

/** `datasets` with one more, named after its file. */
export function withDataset(datasets, tensor, fields) {
  const stem = stemOf(tensor).slice(0, 90);
  let name = stem;
  for (let number = 2; Object.hasOwn(datasets, name); number++) name = `${stem} ${number}`;
  const rank = Object.values(datasets)[0]?.rank ?? Math.min(RANK, ...tensor.shape.map((size) => Math.max(1, (size ?? Infinity) - 1)));
  return { ...datasets, [name]: { data: tensor.id, model: fields.model, rank, ...fields } };
}

/** The mode of `other` that has at least a fifth of the labels of `tensor`'s samples, or they of its. */
export function modeWithSamplesOf(tensor, other) {
  const samples = new Set(labelsOf(tensor, sampleMode(tensor)));
  return [sampleMode(other), ...modesOf(other)].find((mode) => {
    const labels = new Set(labelsOf(other, mode));
    return [...labels].filter((label) => samples.has(label)).length > Math.max(1, Math.min(samples.size, labels.size) / 5);
  });
}

/** Not so for a single spectrum or landscape, or a table whose labels repeat. */
function hasDistinctSamples(tensor) {
  const labels = labelsOf(tensor, sampleMode(tensor)) ?? [];
  return new Set(labels).size === labels.length && !wavelengthModes(tensor).includes(sampleMode(tensor));
}

/** By their labels; or without labels, by their number, if they are parts of one file. */
function haveSameSamples(tensor, other) {
  if (![tensor, other].every(hasDistinctSamples)) return false;
  if ([tensor, other].every((own) => labelsOf(own, sampleMode(own)))) return modeWithSamplesOf(tensor, other) === sampleMode(other);
  return Boolean(partOf(tensor)) && tensor.filename === other.filename && tensor.shape[sampleMode(tensor)] === other.shape[sampleMode(other)];
}

/** With the newest reading of each other file that has the same samples. */
function coupledTables(tensor) {
  const others = (listedTensors().value?.items ?? []).filter((other, place, all) => fileOf(other) !== fileOf(tensor) && all.findIndex((own) => fileOf(own) === fileOf(other)) === place);
  const partners = others.map(({ id }) => tensorWith(id).value).filter((other) => other && !isFluorescence(other) && haveSameSamples(tensor, other));
  const spec = () => {
    const all = [tensor, ...partners].toSorted((a, b) => a.created_at.localeCompare(b.created_at));
    const datasets = all.reduce((made, own) => withDataset(made, own, comparingSamples(own)), {});
    const members = all.map((own) => ({ dataset: Object.keys(datasets).find((name) => datasets[name].data === own.id), mode: sampleMode(own) }));
    return { datasets, couplings: [{ type: "exact", members }] };
  };
  const description = `One set of scores with ${few(partners.map(fileOf), 3)}.`;
  return partners.length && !isFluorescence(tensor) ? [{ title: "Coupled tables", description, isLikely: true, spec }] : [];
}

export function startingPoints(tensor) {
  const single = STARTING_POINTS.filter(({ suits }) => suits(tensor)).map(({ title, description, isLikely, fields }) => ({
    title,
    description,
    isLikely: isLikely?.(tensor) ?? false,
    spec: () => ({ datasets: withDataset({}, tensor, fields(tensor)) }),
  }));
  const tile = ({ title, description, isLikely, spec }) =>
    button(isLikely ? "button.tile.likely" : "button.tile", [h("b", {}, title), h("span", {}, description)], () => mayReplaceDraft() && openInForm(spec()), { key: title });
  return h("div.tiles", {}, [...coupledTables(tensor), ...single].toSorted((a, b) => b.isLikely - a.isLikely).map(tile));
}
