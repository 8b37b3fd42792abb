// A spec as a call that fits it from a shell or from Python. The key is never written out.

import { key } from "../service/http.js";
import { filesNamedIn } from "./form.js";
import { format } from "./json_text.js";

const serviceUrl = () => new URL(".", location).href.replace(/\/$/, "");
const forShell = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function curlCall(spec) {
  // Within -F, curl reads commas and semicolons unless the name is in double quotes.
  const files = filesNamedIn(spec).map((name) => `-F ${forShell(`file=@"./${name.replace(/["\\]/g, "\\$&")}"`)}`);
  const lines = [
    `curl ${forShell(`${serviceUrl()}/v1/jobs`)}`,
    key.get() && '-H "Authorization: Bearer $CMTF_API_KEY"',
    "-H 'Prefer: wait=60'",
    ...files,
    `--form-string ${forShell(`spec=${format(spec)}`)}`,
  ];
  return lines.filter(Boolean).join(" \\\n  ");
}

export function pythonCall(spec) {
  const literal = (value) => (value === null ? "None" : value === true ? "True" : value === false ? "False" : JSON.stringify(value));
  return `import cmtf\n\nspec = ${format(spec, literal)}\nfit = cmtf.Client(${JSON.stringify(serviceUrl())}).fit(spec)\nprint(fit)\n`;
}
