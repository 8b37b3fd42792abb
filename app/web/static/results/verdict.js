// What a reader must know first: the verdict, and each finding with a button for its remedy.

import { pathOf } from "../model/form.js";
import { kindTitle } from "../model/wording.js";
import { rerun } from "../runs/starting.js";
import { actionButton, failureAt } from "../ui/actions.js";
import { badge, quiet } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { announce } from "../ui/screen.js";
import { count, few } from "../ui/text.js";

const SEVERITIES = { unsound: ["bad", "Unsound"], warning: ["doubtful", "Warning"], note: ["plain", "Note"] };

export function verdictBox(run, { level, headline, facts }, findings) {
  announce(`${headline}.`, run.id);
  return h(`section.verdict.${level}`, { "aria-label": "Verdict" }, h("h3", {}, headline), facts.length > 0 && quiet(facts.join(" ")), findingsList(run, findings));
}

export function findingsList(run, findings) {
  const entry = ({ severity, message, remedy }, index) => {
    const place = `remedy ${run.id} ${index}`;
    const mend = remedy && run.kind !== "projection" && actionButton("button", place, () => rerun(run, remedy), remedyText(remedy));
    return h("li", {}, badge(...SEVERITIES[severity]), h("div", {}, h("p", {}, message), mend, failureAt(place)));
  };
  return findings.length > 0 && h("ul.findings", {}, findings.map(entry));
}

/** What the patch's first step does; further ones do the same to coupled datasets. */
function remedyText([{ op, path, value }]) {
  const [name, last] = pathOf(path).slice(-2);
  const { labels, indices } = value?.at?.[0] ?? value ?? {};
  if (pathOf(path)[0] === "grid") return "Compare again with a wider range";
  if (["drop", "mask"].includes(value?.type)) return `Refit without ${labels ? few(labels, 3) : indices ? `number ${few(indices, 3)}` : "them"}`;
  if (last === "starts") return `Refit with ${count(value)} starts`;
  if (last === "max_iterations") return `Refit with up to ${count(value)} iterations`;
  if (value?.type === "scatter") return "Refit without the scatter";
  if (value?.type) return `Refit with ${name === "edits" ? "the edit " : ""}${kindTitle(value.type).toLowerCase()}`;
  const setting = last.replaceAll("_", " ");
  if (op === "remove" || value === false) return `Refit without ${setting}`;
  return `Refit with ${setting}${typeof value === "object" || value === true ? "" : ` ${value}`}`;
}
