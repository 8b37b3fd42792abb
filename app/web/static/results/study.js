// The Result view of a study: its recommendation, and each point's evidence with a way to its fit.

import { colourOf, figure, hovering, plain, titled } from "../plots/figure.js";
import { progressOf } from "../runs/progress.js";
import { fileWordsOf, followed } from "../runs/runs.js";
import { v1 } from "../service/http.js";
import { failureAt } from "../ui/actions.js";
import { badge, fold, row, table, whenLoaded } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { addressOf } from "../ui/places.js";
import { capitalized, percent, rounded } from "../ui/text.js";
import { downloadButton } from "./downloads.js";
import { heading } from "./heading.js";
import { verdictBox } from "./verdict.js";

const nameOf = ({ values }) => Object.entries(values).map((pair) => pair.join(" ")).join(", ");

export function studyView(id) {
  return whenLoaded([followed(v1`studies/${id}`)], (study) =>
    h("article.card", { key: id }, heading(study, `A comparison of ${study.points.length} models`), study.status === "succeeded" ? conclusion(study) : progressOf(study)),
  );
}

function conclusion(study) {
  const { recommendation, points } = study;
  const chosen = points[recommendation.point];
  const verdict = { level: recommendation.confidence === "strong" ? "good" : "doubtful", headline: `Recommended: ${nameOf(chosen)}`, facts: [`The evidence is ${recommendation.confidence}.`] };
  const line = (point) => {
    const { fit, heldout_error: error, replicability, core_consistency: core } = point.evidence ?? {};
    const link = h("a", { href: addressOf("run", point.job) }, capitalized(nameOf(point)));
    return [[link, " ", point === chosen && badge("good", "Recommended")], point.evidence ? percent(fit) : "failed", rounded(error, 3), rounded(replicability, 3), rounded(core, 3)];
  };
  return [
    verdictBox(study, verdict, study.findings),
    row(h("a.button.primary", { href: addressOf("run", chosen.job) }, "Open the recommended fit"), downloadButton("Save the report", v1`studies/${study.id}/report`, [...fileWordsOf(study), "report"])),
    failureAt("download"),
    h("div.figures", {}, evidenceFigure(study, "Error on hidden entries, %", "heldout_error"), evidenceFigure(study, "Replicability", "replicability")),
    table("Evidence", ["Model", "Explained", "Hidden error, %", "Replicability", "Core consistency"], points.map(line)),
    fold("reasons", "Why this one", () => h("ul", {}, recommendation.evidence.map((reason) => h("li", {}, reason)))),
  ];
}

function evidenceFigure(study, title, field) {
  const values = study.points.map(({ evidence }) => evidence?.[field] ?? null);
  const texts = study.points.map((point, place) => `${nameOf(point)}: ${rounded(values[place], 3)}`);
  const marker = { color: colourOf(0), size: values.map((_, place) => (place === study.recommendation.point ? 14 : 7)) };
  const xaxis = { ...titled(capitalized(Object.keys(study.grid).join(", "))), tickvals: [...values.keys()], ticktext: study.points.map((point) => plain(Object.values(point.values).join(", "))), zeroline: false };
  const draw = () => ({ traces: [{ y: values, mode: "lines+markers", marker, ...hovering(texts) }], layout: { xaxis, yaxis: { rangemode: "tozero" } } });
  return figure({ title, description: texts.join("; "), inputs: [study], draw });
}
