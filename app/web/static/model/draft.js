// The spec that is being built. The form and the text follow each other, and both outlast a reload.

import { readings } from "../data/uploads.js";
import { goTo } from "../ui/places.js";
import { Form, isObject } from "./form.js";
import { format } from "./json_text.js";

const STORED = "cmtf-spec";

export const draft = new Form({}, () => {
  keep(format(draft.document));
  editor.isOwnWork = true;
});

/** `syntaxFault` is set while the text is no spec. `isOwnWork` while it has changes that no run has. */
export const editor = { text: "", syntaxFault: null, isOwnWork: false };

function keep(text) {
  Object.assign(editor, { text, syntaxFault: null });
  for (const dataset of Object.values(draft.document.datasets ?? {})) if (readings.has(dataset?.data)) readings.get(dataset.data).isUsed = true;
  try {
    sessionStorage.setItem(STORED, text);
  } catch {
    sessionStorage.removeItem(STORED); // A spec with a large matrix in it is more than a browser keeps.
  }
}

export function writeText(text) {
  draft.faults = [];
  try {
    const spec = text.trim() ? JSON.parse(text) : {};
    if (!isObject(spec)) throw new Error("a spec stands in braces");
    draft.document = spec;
    keep(text);
  } catch (error) {
    const line = Number(/line (\d+)/.exec(error.message)?.[1] ?? 1) - 1;
    Object.assign(editor, { text, syntaxFault: { line, pointer: "", detail: `This is not valid JSON: ${error.message}` } });
  }
}

export const mayReplaceDraft = () => !editor.isOwnWork || confirm("Replace the model that you were building?");

export function openInForm(spec) {
  writeText(format(spec));
  editor.isOwnWork = false;
  goTo("model");
}

if (sessionStorage.getItem(STORED)) writeText(sessionStorage.getItem(STORED));
