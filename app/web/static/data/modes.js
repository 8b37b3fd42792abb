// What a tensor's description says of its modes, and what can be guessed from that.

import { count, sequence } from "../ui/text.js";

const SAMPLES = /sample|subject|patient|individual|batch|wafer|^run|^s?id$/i;
const TIME = /time|visit|day|week|month|scan|wavelength/i;
const measured = new WeakMap();

export const modesOf = (tensor) => sequence(tensor.shape.length);
export const titleOf = (tensor, mode) => tensor.mode_names[mode] ?? likelyName(tensor, mode) ?? `Mode ${mode}`;
export const isRagged = (tensor) => tensor.shape.includes(null);
export const isNamedLikeTime = (name) => TIME.test(name ?? "");

/** A ragged mode has its labels slice by slice, and so has none as a whole. */
export const labelsOf = (tensor, mode) => (Array.isArray(tensor.labels?.[mode]?.[0]) ? null : (tensor.labels?.[mode] ?? null));

export function sizeOf(tensor, mode) {
  if (tensor.shape[mode] !== null) return count(tensor.shape[mode]);
  const lengths = tensor.slice_lengths?.toSorted((a, b) => a - b);
  return lengths ? `${count(lengths[0])}–${count(lengths.at(-1))}` : "ragged";
}

export const shapeOf = (tensor) => modesOf(tensor).map((mode) => sizeOf(tensor, mode)).join(" × ");

/** The number of a mode that a spec gives by number or by name. */
export function modeNumber(tensor, mode) {
  const named = typeof mode === "string" ? tensor.mode_names.findIndex((name) => name?.toLowerCase() === mode.toLowerCase()) : -1;
  return named < 0 ? mode : named;
}

/** Labels such as "250", "250 nm" or "X250" as numbers, if they only rise or only fall. */
export function measurements(labels) {
  if (!measured.has(labels)) measured.set(labels, asMeasurements(labels));
  return measured.get(labels);
}

function asMeasurements(labels) {
  const numbers = labels.map((label) => Number(/^X?([-+]?[\d.]+(?:e[-+]?\d+)?) ?[a-zµ/]*$/i.exec(label)?.[1]));
  const steps = numbers.slice(1).map((number, place) => Math.sign(number - numbers[place]));
  return steps.length && steps.every((step) => step && step === steps[0]) ? numbers : null;
}

export function wavelengthModes(tensor) {
  const isLight = (numbers) => numbers?.every((number) => number >= 180 && number <= 1100);
  return modesOf(tensor).filter((mode) => !SAMPLES.test(tensor.mode_names[mode] ?? "") && isLight(measurements(labelsOf(tensor, mode) ?? [])));
}

/** As the service has it, the emission is the mode of wavelengths that reaches further. */
function likelyName(tensor, mode) {
  const waves = tensor.shape.length === 3 ? wavelengthModes(tensor) : [];
  const reach = (own) => Math.max(measurements(tensor.labels[own])[0], measurements(tensor.labels[own]).at(-1));
  if (waves.length === 2) return waves.includes(mode) ? (waves.toSorted((a, b) => reach(b) - reach(a))[0] === mode ? "Emission" : "Excitation") : "Sample";
  return tensor.shape.length === 2 || isRagged(tensor) ? ["Rows", "Columns", "Slices"][mode] : undefined;
}

export function timeMode(tensor) {
  return isRagged(tensor) ? tensor.shape.indexOf(null) : modesOf(tensor).find((mode) => isNamedLikeTime(tensor.mode_names[mode]));
}

/** The mode that most likely counts the samples; `otherwise` if nothing tells. */
export function sampleMode(tensor, otherwise = 0) {
  if (isRagged(tensor)) return 2;
  const named = modesOf(tensor).find((mode) => SAMPLES.test(tensor.mode_names[mode] ?? ""));
  if (named !== undefined || tensor.shape.length !== 3) return named ?? 0;
  const waves = wavelengthModes(tensor);
  if (waves.length === 2) return modesOf(tensor).find((mode) => !waves.includes(mode));
  const isAxis = (mode) => timeMode(tensor) === mode || measurements(labelsOf(tensor, mode) ?? []);
  return tensor.understood.slice_by || (isAxis(0) && !isAxis(2)) ? 2 : otherwise;
}
