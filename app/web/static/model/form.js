// A request that is being filled in, the places within it, and sending it with the files that it names.

import { json } from "../service/http.js";
import { focusOn } from "../ui/screen.js";

/** The files that were chosen within a form, by name. */
export const attachments = new Map();
let forms = 0;

export const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
export const pointerTo = (path) => path.map((part) => `/${`${part}`.replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
export const pathOf = (pointer) => pointer.split("/").slice(1).map((part) => part.replaceAll("~1", "/").replaceAll("~0", "~"));
const isWithin = (pointer, outer) => `${pointer}/`.startsWith(`${outer}/`);

export class Form {
  id = `form${++forms}`;
  faults = [];
  /** The ways to read an ambiguous file, which the first fault points at. */
  choices = [];

  constructor(document, onChange = () => {}) {
    Object.assign(this, { document, onChange });
  }

  get root() {
    return new Place(this, []);
  }

  /** The job that the service makes of `text`. If it refuses, nothing; the faults are then the form's. */
  async submit(path, text = JSON.stringify(this.document), prefix = "") {
    [this.faults, this.choices] = [[], []];
    try {
      return await postWithFiles(path, text);
    } catch (error) {
      const faults = error.faults?.length ? error.faults : [{ pointer: "", detail: error.message }];
      this.refuse(faults.map((fault) => ({ ...fault, pointer: isWithin(fault.pointer, prefix) ? fault.pointer.slice(prefix.length) : "" })));
      this.choices = error.choices ?? [];
    }
  }

  refuse(faults) {
    this.faults = faults;
    focusOn(`#${this.id}-faults`);
  }
}

export function postWithFiles(path, text) {
  const body = new FormData();
  body.append("spec", new Blob([text], { type: "application/json" }));
  for (const name of filesNamedIn(JSON.parse(text))) if (attachments.has(name)) body.append("file", attachments.get(name), name);
  return json(path, { method: "POST", body });
}

export function filesNamedIn(node) {
  if (typeof node !== "object" || node === null) return [];
  // Once a sample sheet is written out, its `file` only says where it came from.
  const own = node.type === "annotate" && node.columns ? [] : [node.file ?? []].flat();
  return [...new Set([...own.filter((name) => typeof name === "string"), ...Object.values(node).flatMap(filesNamedIn)])];
}

/** A place in a form's document. `tensor` describes the data that its modes and labels refer to, if that is known. */
class Place {
  constructor(form, path, tensor) {
    Object.assign(this, { form, path, tensor });
  }

  at = (...path) => new Place(this.form, [...this.path, ...path], this.tensor);
  about = (tensor) => new Place(this.form, this.path, tensor);

  get parent() {
    return new Place(this.form, this.path.slice(0, -1), this.tensor);
  }

  get value() {
    return this.path.reduce((node, part) => (node && Object.hasOwn(node, part) ? node[part] : undefined), this.form.document) ?? undefined;
  }

  get id() {
    return this.form.id + encodeURIComponent(pointerTo(this.path));
  }

  get selector() {
    return `#${CSS.escape(this.id)}`;
  }

  get faults() {
    return this.form.faults.filter(({ pointer }) => pointer && isWithin(pointer, pointerTo(this.path)));
  }

  /** Undefined takes the field, or the item of a list, away. */
  set = (value) => {
    const mended = this.faults;
    const last = this.path.at(-1);
    if (this.parent.value === undefined) this.parent.set(typeof last === "number" ? [] : {});
    const node = this.parent.value;
    if (value !== undefined) Object.defineProperty(node, last, { value, writable: true, enumerable: true, configurable: true });
    else if (Array.isArray(node)) node.splice(last, 1);
    else delete node[last];
    this.form.faults = this.form.faults.filter((fault) => !mended.includes(fault));
    this.form.onChange();
  };

  /** For a list: an empty one is left out. */
  setItems = (items) => this.set(items.length ? items : undefined);
}
