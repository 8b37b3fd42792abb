// A dataset's data as it is after some of its edits.

import { modeNumber } from "../data/modes.js";
import { outdateTensors, tensorWith } from "../data/tensors.js";
import { cached } from "../service/cache.js";
import { v1 } from "../service/http.js";
import { postWithFiles } from "./form.js";

/** The service stores what they make, and a fit with the same edits finds it there. */
export function afterEdits(id, edits) {
  if (!edits.length) return tensorWith(id);
  const text = JSON.stringify({ edits });
  return cached(`edits of ${id} ${text}`, () => postWithFiles(v1`tensors/${id}/edits`, text).finally(outdateTensors));
}

/** A description with the modes and metadata that the first `count` edits leave, if one can be had. */
export function modesAfter({ data, edits = [] }, count = edits.length) {
  if (typeof data !== "string") return undefined;
  const last = edits.slice(0, count).findLastIndex(needsService);
  const tensor = afterEdits(data, edits.slice(0, last + 1)).value;
  return tensor && edits.slice(last + 1, count).filter(({ type, columns }) => type === "annotate" && columns).reduce(withColumns, tensor);
}

/** Whether it changes the modes, or reads metadata from a file. Not as long as it is still empty. */
const needsService = (edit) => ({ regroup: edit.by || edit.slice_by, fold: edit.shape, annotate: edit.file && !edit.columns })[edit.type];

function withColumns(tensor, { mode, columns }) {
  return { ...tensor, metadata: tensor.metadata.map((own, place) => (place === modeNumber(tensor, mode) ? { ...own, ...columns } : own)) };
}
