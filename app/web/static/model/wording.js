// The parts of a spec in words, where its own names are not words enough.

import { inWords } from "../ui/text.js";

export const MODELS = { matrix: "Matrix", cp: "CP (PARAFAC)", parafac2: "PARAFAC2" };

const TITLES = new Map([
  ["nonnegative", "Non-negative"],
  ["nonpositive", "Non-positive"],
  ["center", "Centre"],
  ["clr", "Centred log-ratio"],
  ["frobenius", "Least squares"],
  ["kl", "Kullback–Leibler"],
  ["itakura_saito", "Itakura–Saito"],
]);

export const kindTitle = (type) => TITLES.get(type) ?? inWords(type);

/** What tells a dataset's model from another of the same data and rank. */
export function modelText({ model, constraints = [], preprocess = [], loss, robust, cross_product: crossProduct }) {
  const detail = ({ type, modes, strength }) => [kindTitle(type).toLowerCase(), strength, modes && `in mode ${modes.join(", ")}`].filter(Boolean).join(" ");
  const bends = crossProduct && crossProduct !== "equal" && "flexible";
  const parts = [...preprocess, ...constraints, ...(loss && loss.type !== "frobenius" ? [loss] : [])].map(detail);
  return [MODELS[model].split(" ")[0], ...parts, robust && "robust", bends].filter(Boolean).join(", ");
}
