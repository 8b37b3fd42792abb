// The Runs view: a table that tells the runs apart.

import { shapeOf } from "../data/modes.js";
import { fileOf, originOf, tensorWith } from "../data/tensors.js";
import { kindTitle, modelText } from "../model/wording.js";
import { errorBox } from "../ui/actions.js";
import { badge, button, quiet, setting, whenLoaded } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { addressOf, goTo } from "../ui/places.js";
import { announce } from "../ui/screen.js";
import { capitalized, few, percent } from "../ui/text.js";
import { stepsOf } from "./progress.js";
import { isStudy, listedRuns, listMoreRuns, ranksOf, summaryOf, titleOfRun } from "./runs.js";

const WHEN = { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" };
const VERDICTS = { good: "No warnings", doubtful: "Read the warnings", bad: "Not to be used" };
const LEVELS = ["good", "doubtful", "bad", "plain"];

const lines = (texts) => texts.map((text) => h("div", {}, text));
const cell = (order, content = order) => ({ order, content });
const textCell = (texts) => cell(texts.join(), lines(texts));

function dataText({ data }) {
  const tensor = typeof data === "string" && tensorWith(data).value;
  if (!tensor) return "–";
  return [`${fileOf(tensor)}, ${shapeOf(tensor)}`, ...new Set(originOf(data).edits.map(({ type }) => kindTitle(type).toLowerCase()))].join(", ");
}

function modelCell(run) {
  if (run.kind === "projection") return cell("New samples");
  const models = [...new Set(Object.values(run.spec.datasets).map(modelText))];
  return textCell([...models, ...(run.spec.couplings?.length ? ["coupled"] : [])]);
}

function fitCell(run) {
  const fits = Object.values(summaryIfAny(run)?.datasets ?? {}).map(({ fit }) => fit);
  return cell(fits.length ? fits.reduce((sum, fit) => sum + fit) / fits.length : -Infinity, lines(fits.map((fit) => percent(fit))));
}

const summaryIfAny = (run) => (run.status === "succeeded" && !isStudy(run) ? summaryOf(run).value : undefined);

function verdictOf(run) {
  if (run.status !== "succeeded") return [run.status === "failed" ? "bad" : "plain", run.status === "running" ? `Running: ${stepsOf(run).text}` : capitalized(run.status)];
  if (isStudy(run)) {
    const { values, confidence } = run.recommendation;
    return [confidence === "strong" ? "good" : "doubtful", `Recommends ${Object.entries(values).flat().join(" ")}`];
  }
  const level = summaryIfAny(run)?.verdict.level;
  if (run.kind === "projection" && level) return [level, level === "good" ? "As usual" : "Look closer"];
  return level ? [level, VERDICTS[level]] : ["plain", "Done"];
}

const COLUMNS = {
  Run: (run) => cell(titleOfRun(run), h("a", { href: addressOf(isStudy(run) ? "study" : "run", run.id) }, titleOfRun(run))),
  Data: (run) => textCell(Object.values(run.spec.datasets).map(dataText)),
  Model: modelCell,
  Rank: (run) => cell(ranksOf(run)[0], few(ranksOf(run), 3)),
  Fit: fitCell,
  Verdict: (run) => cell(LEVELS.indexOf(verdictOf(run)[0]), badge(...verdictOf(run))),
  Started: (run) => cell(new Date(run.created_at).getTime(), new Date(run.created_at).toLocaleString(undefined, WHEN)),
};

export function runsView() {
  const listed = listedRuns();
  const chosen = setting("runs to compare", []);
  const compare = () => (chosen.value.length === 2 ? goTo("compare", ...chosen.value) : announce("Tick two fits first."));
  const body = ({ items, more }) => {
    if (!items.length) return h("p.quiet", { id: "no-runs" }, "None yet. Every fit is listed here, to be opened again or compared.");
    return [listed.error && errorBox(listed.error.message), runsTable(items, chosen), more && button("button.link", "Show older runs", listMoreRuns)];
  };
  const comparing = listed.value?.items.length > 1 && h("div.row", {}, quiet("Tick two fits to"), button("button", "Compare", compare, { "aria-disabled": chosen.value.length < 2 }));
  return h("section.card", {}, h("header", {}, h("h2", {}, "Runs"), comparing), whenLoaded([listed], body));
}

function runsTable(runs, chosen) {
  const sorting = setting("order of runs", { by: "Started", sign: -1 });
  const { by, sign } = sorting.value;
  const heading = (name) => {
    const sort = () => sorting.set({ by: name, sign: name === by ? -sign : 1 });
    return h("th", { scope: "col", "aria-sort": name === by ? (sign > 0 ? "ascending" : "descending") : null }, button("button.sort", name, sort));
  };
  const rows = runs.map((run) => ({ run, cells: Object.fromEntries(Object.entries(COLUMNS).map(([name, column]) => [name, column(run)])) }));
  const order = (a, b) => (typeof a === "string" ? a.localeCompare(b, undefined, { numeric: true }) : (a > b) - (a < b));
  rows.sort((a, b) => sign * order(a.cells[by].order, b.cells[by].order));
  const line = ({ run, cells }) => {
    const onchange = ({ target }) => chosen.set(target.checked ? [...chosen.value, run.id].slice(-2) : chosen.value.filter((id) => id !== run.id));
    const label = `Compare ${titleOfRun(run)}, rank ${ranksOf(run).join(", ")}`;
    const box = run.kind === "fit" && run.status === "succeeded" && h("input", { type: "checkbox", "aria-label": label, checked: chosen.value.includes(run.id), onchange });
    return h("tr", { key: run.id, id: run.id }, h("td", {}, box), Object.entries(cells).map(([name, { content }]) => h("td", { "data-column": name }, content)));
  };
  const head = h("tr", {}, h("th", { scope: "col" }, h("span.unseen", {}, "To compare")), Object.keys(COLUMNS).map(heading));
  return h("table.runs", { "aria-label": "Runs" }, h("thead", {}, head), h("tbody", {}, rows.map(line)));
}
