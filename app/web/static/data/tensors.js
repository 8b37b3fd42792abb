// The stored tensors.

import { cached, fetched, outdate } from "../service/cache.js";
import { newest, request, v1 } from "../service/http.js";
import { shapeOf } from "./modes.js";

const LIST = "tensors";
const PAGE = 12;
let wanted = PAGE;

export const tensorWith = (id) => fetched(v1`tensors/${id}`);
/** The variable or sheet that was chosen of its file, if any was. */
export const partOf = ({ options }) => options.variable ?? options.sheet;
export const fileOf = (tensor) => [tensor.filename ?? `Data ${tensor.id.slice(-6)}`, partOf(tensor)].filter(Boolean).join(": ");
export const stemOf = (tensor) => [tensor.filename?.replace(/\.[^.]*$/, ""), partOf(tensor)?.replace(/[*?]/g, "")].filter(Boolean).join(" ") || "data";
export const captionOf = (tensor) => `${fileOf(tensor)} (${shapeOf(tensor)}${tensor.source ? ", edited" : ""})`;
export const outdateTensors = () => outdate(LIST);

/** The newest uploads, or with `areEdited` the copies that edits made of them, without their labels. */
export function listedTensors(areEdited = false) {
  const keep = (tensor) => Boolean(tensor.source) === areEdited;
  return cached(`${LIST} ${areEdited}`, () => newest("v1/tensors", wanted, { query: { brief: true }, keep }));
}

export function listMoreTensors() {
  wanted += 4 * PAGE;
  outdateTensors();
}

export async function deleteTensor(id) {
  await request(v1`tensors/${id}`, { method: "DELETE" });
  outdateTensors();
}

/** The upload that a tensor was edited from, and all those edits, as far as their sources are still stored. */
export function originOf(id) {
  const { value: tensor, error } = tensorWith(id);
  if (!tensor) return { id, edits: [], isKnown: Boolean(error) };
  const earlier = tensor.source && originOf(tensor.source.tensor);
  if (!earlier?.tensor) return { id, tensor, edits: [], isKnown: earlier?.isKnown ?? true };
  return { ...earlier, edits: [...earlier.edits, ...tensor.source.edits] };
}
