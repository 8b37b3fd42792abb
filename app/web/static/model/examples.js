// The examples that come with the service. Their generated data is stored like any upload, to be looked at.

import { outdateTensors } from "../data/tensors.js";
import { fetched } from "../service/cache.js";
import { json, request, withQuery } from "../service/http.js";
import { attempt, failureAt } from "../ui/actions.js";
import { menu } from "../ui/controls.js";
import { announce } from "../ui/screen.js";
import { inWords } from "../ui/text.js";
import { mayReplaceDraft, openInForm } from "./draft.js";

/** `node` with the id of a stored tensor in place of each file. */
async function stored(example, node) {
  if (typeof node !== "object" || node === null) return node;
  if (!node.file) {
    for (const [key, value] of Object.entries(node)) node[key] = await stored(example, value);
    return node;
  }
  const { file, ...options } = node;
  const body = await (await request(`examples/${example}/${file}`)).blob();
  const headers = { "Idempotency-Key": `example ${example} ${file}` };
  return (await json(withQuery("v1/tensors", { ...options, filename: file }), { method: "POST", headers, body })).id;
}

async function open(name) {
  if (!mayReplaceDraft()) return;
  announce("Storing the example's data.");
  openInForm(await stored(name, (await json(`examples/${name}`)).spec));
  outdateTensors();
}

export function exampleMenu(title) {
  const choice = ([name, description]) => ({ title: inWords(name.replaceAll("-", " ")), description, click: () => attempt("example", () => open(name)) });
  return [menu(title, title, Object.entries(fetched("examples").value ?? {}).map(choice)), failureAt("example")];
}
