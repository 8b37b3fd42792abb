// The spec beside the form: as JSON to edit, with each fault at its line, or as a call to copy.

import { actionButton, failureAt } from "../ui/actions.js";
import { setting, switcher } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { announce } from "../ui/screen.js";
import { capitalized } from "../ui/text.js";
import { curlCall, pythonCall } from "./calls.js";
import { draft, editor, writeText } from "./draft.js";
import { lineOf } from "./json_text.js";

const CALLS = { curl: curlCall, Python: pythonCall };

export function specPanel() {
  const language = setting("language", "JSON");
  const text = CALLS[language.value]?.(draft.document) ?? editor.text;
  const copy = async () => {
    if (!navigator.clipboard) throw new Error("A browser lets only a local or https page copy. Select the text and copy it by hand.");
    await navigator.clipboard.writeText(text);
    announce("Copied.");
    setting("copied").set(text);
  };
  const languages = ["JSON", ...Object.keys(CALLS)].map((name) => [name, name]);
  return h(
    "aside.card.spec",
    { "aria-label": "The spec" },
    h("header", {}, switcher("Show the spec as", languages, language), actionButton("button", "copy", copy, setting("copied").value === text ? "Copied" : "Copy")),
    failureAt("copy"),
    language.value === "JSON" ? jsonEditor() : h("pre", { id: "call", tabindex: 0, role: "region", "aria-label": `${language.value} call` }, text),
  );
}

function jsonEditor() {
  const faults = editor.syntaxFault ? [editor.syntaxFault] : draft.faults.filter(({ pointer }) => pointer).map((fault) => ({ ...fault, line: lineOf(fault.pointer, editor.text) }));
  const oninput = ({ target }) => {
    writeText(target.value);
    editor.isOwnWork = true;
  };
  const rows = Math.max(8, editor.text.split("\n").length + 1);
  const area = { id: "spec", "aria-label": "Spec as JSON", "aria-describedby": "spec-notes", spellcheck: "false", wrap: "off", rows, value: editor.text, oninput };
  const marks = faults.map(({ line }) => h("div.mark", { style: `--line-number: ${line}` }));
  const notes = faults.map(({ line, detail }) => h("p.message.bad.note", {}, `Line ${line + 1}: ${capitalized(detail)}`));
  return [h("div.editor", {}, h("textarea", area), h("div.marks", {}, marks)), h("div", { id: "spec-notes" }, notes)];
}
