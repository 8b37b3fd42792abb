// The spec as text, with each fault shown at the line that it is about.

import { byId, element } from "./dom.js";

const WIDTH = 84;
const text = () => byId("spec");

export const pointerTo = (...path) => path.map((part) => `/${`${part}`.replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");

/** JSON with short parts on one line. */
function format(node, margin = "", prefix = "") {
  if (typeof node !== "object" || node === null) return JSON.stringify(node);
  const [open, close] = Array.isArray(node) ? "[]" : "{}";
  const inner = `${margin}  `;
  const parts = Object.entries(node).map(([key, value]) => {
    const name = Array.isArray(node) ? "" : `${JSON.stringify(key)}: `;
    return name + format(value, inner, name);
  });
  const line = open + parts.join(", ") + close;
  const fits = !line.includes("\n") && (margin + prefix + line).length <= WIDTH;
  return fits ? line : `${open}\n${inner}${parts.join(`,\n${inner}`)}\n${margin}${close}`;
}

/** Where each value of valid JSON starts (for a field, where its name does), by JSON pointer. */
function offsets(source) {
  const found = new Map([["", 0]]);
  const path = [];
  let previous = "";
  for (const { 0: token, index } of source.matchAll(/"(?:[^"\\]|\\.)*"|[{}[\],:]|[^\s{}[\],:"]+/g)) {
    if (token === "}" || token === "]") {
      path.pop();
    } else if (previous && "{[,".includes(previous)) {
      const last = path.pop();
      path.push(typeof last === "number" ? last + 1 : JSON.parse(token));
      found.set(pointerTo(...path), index);
    }
    if (token === "{" || token === "[") path.push(token === "[" ? -1 : "");
    previous = token;
  }
  return found;
}

function fitToText() {
  text().style.height = "0";
  text().style.height = `${text().scrollHeight + 20}px`;
}

export function write(spec) {
  text().value = format(spec);
  text().dispatchEvent(new Event("input"));
}

/** The spec; null while there is none. A syntax error becomes a fault with an offset. */
export function read() {
  const source = text().value;
  try {
    return source.trim() ? JSON.parse(source) : null;
  } catch (error) {
    const line = Number(/line (\d+)/.exec(error.message)?.[1] ?? 0);
    const offset = line ? source.split("\n", line - 1).join("\n").length + (line > 1) : undefined;
    const detail = `This is not valid JSON: ${error.message}`;
    throw Object.assign(new Error(detail), { faults: [{ detail, offset }] });
  }
}

function locate(pointer, places) {
  // A field that is missing is shown at the part that lacks it.
  while (!places.has(pointer)) pointer = pointer.slice(0, Math.max(0, pointer.lastIndexOf("/")));
  return places.get(pointer);
}

export function showFaults(faults) {
  const places = faults.some((fault) => fault.pointer) ? offsets(text().value) : null;
  const placed = faults.map((fault) => ({ ...fault, offset: fault.pointer ? locate(fault.pointer, places) : fault.offset }));
  byId("marks").replaceChildren();
  let lowest = 0;
  for (const { offset, detail } of placed.filter((fault) => fault.offset !== undefined).sort((a, b) => a.offset - b.offset)) {
    const [mark, note] = [element("div", { className: "mark" }), element("div", { className: "note" }, detail)];
    mark.style.setProperty("--line-number", text().value.slice(0, offset).split("\n").length - 1);
    byId("marks").append(mark, note);
    note.style.top = `${Math.max(lowest, mark.offsetTop + mark.offsetHeight)}px`;
    lowest = note.offsetTop + note.offsetHeight + 2;
  }
  byId("spec-errors").replaceChildren(...placed.map(listed));
  byId("marks").firstChild?.scrollIntoView({ block: "nearest" });
  for (const field of document.querySelectorAll("[data-pointer]")) {
    const own = ({ pointer }) => `${pointer}/`.startsWith(`${field.dataset.pointer}/`);
    field.ariaInvalid = faults.some(own);
  }
}

function listed({ pointer, offset, detail }) {
  const visit = () => {
    text().focus();
    text().setSelectionRange(offset, offset);
  };
  return element("li", {}, pointer && [element("button", { className: "link", onclick: visit }, pointer), " "], detail);
}

export function setUpEditor(onChange) {
  text().addEventListener("input", () => {
    sessionStorage.setItem("cmtf-spec", text().value);
    byId("marks").replaceChildren();
    fitToText();
    onChange();
  });
  // A note may cover what is to be mended. The list below the editor still has it.
  text().addEventListener("focus", () => byId("marks").querySelectorAll(".note").forEach((note) => note.remove()));
  text().value = sessionStorage.getItem("cmtf-spec") ?? "";
  text().dispatchEvent(new Event("input"));
}
