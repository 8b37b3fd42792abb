// A document as text, and where its values stand in that text.

import { pointerTo } from "./form.js";

const WIDTH = 56;

/** JSON with short parts on one line. `literal` writes what is neither a list nor an object. */
export function format(node, literal = JSON.stringify, margin = "", prefix = "") {
  if (typeof node !== "object" || node === null) return literal(node);
  const [open, close] = Array.isArray(node) ? "[]" : "{}";
  const inner = `${margin}  `;
  const parts = Object.entries(node)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => {
      const name = Array.isArray(node) ? "" : `${JSON.stringify(key)}: `;
      return name + format(value, literal, inner, name);
    });
  const line = open + parts.join(", ") + close;
  const isFlatList = Array.isArray(node) && node.every((item) => typeof item !== "object" || item === null);
  const fits = isFlatList || (!line.includes("\n") && (margin + prefix + line).length <= WIDTH);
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
      found.set(pointerTo(path), index);
    }
    if (token === "{" || token === "[") path.push(token === "[" ? -1 : "");
    previous = token;
  }
  return found;
}

/** From 0. A field that is missing is found at the part that lacks it. */
export function lineOf(pointer, source) {
  const places = offsets(source);
  while (!places.has(pointer)) pointer = pointer.slice(0, Math.max(0, pointer.lastIndexOf("/")));
  return source.slice(0, places.get(pointer)).split("\n").length - 1;
}
