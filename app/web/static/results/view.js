// The Result view of a fit or of new samples: the verdict first, and then a tab for each question.

import { modelText } from "../model/wording.js";
import { progressOf } from "../runs/progress.js";
import { fitIdOf, followed, ranksOf, resultOf, summaryOf } from "../runs/runs.js";
import { v1 } from "../service/http.js";
import { whenLoaded } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { addressOf } from "../ui/places.js";
import { percent } from "../ui/text.js";
import { amountsTab } from "./amounts.js";
import { componentFigures } from "./components.js";
import { downloadTab } from "./downloads.js";
import { heading } from "./heading.js";
import { newSamplesTab } from "./new_samples.js";
import { scoredTab } from "./projection.js";
import { rankTab } from "./ranks.js";
import { samplesTab } from "./samples.js";
import { validationTab } from "./validation.js";
import { verdictBox } from "./verdict.js";

const LAST_TABS = { amounts: ["Amounts", amountsTab], download: ["Download", downloadTab] };
const TABS = {
  fit: {
    components: ["Components", componentFigures],
    samples: ["Samples", samplesTab],
    rank: ["Rank", rankTab],
    validate: ["Validate", validationTab],
    new: ["New samples", newSamplesTab],
    ...LAST_TABS,
  },
  projection: { samples: ["Samples", scoredTab], ...LAST_TABS },
};

export function subtitleOf(job) {
  const models = [...new Set(Object.values(job.spec.datasets).map(modelText))].join("; ");
  const fits = job.status === "succeeded" ? Object.values(summaryOf(job).value?.datasets ?? {}).map(({ fit }) => percent(fit)) : [];
  return [models, `rank ${ranksOf(job).join(", ")}`, fits.length && `${fits.join(", ")} explained`].filter(Boolean).join(" · ");
}

export function resultView(id, tab) {
  return whenLoaded([followed(v1`jobs/${id}`)], (job) => {
    if (job.kind === "validation") return resultView(fitIdOf(job), "validate");
    const body = job.status === "succeeded" ? whenLoaded([resultOf(job), summaryOf(job)], (result, { verdict }) => [verdictBox(job, verdict, result.findings ?? []), tabs(job, result, tab)]) : progressOf(job);
    return h("article.card", { key: job.id }, heading(job, subtitleOf(job)), body);
  });
}

function tabs(job, result, wanted) {
  const offered = TABS[job.kind] ?? TABS.fit;
  const shown = Object.hasOwn(offered, wanted) ? wanted : Object.keys(offered)[0];
  const link = ([name, [title]]) => h("a", { href: addressOf("run", job.id, name), "aria-current": name === shown }, title);
  const [title, view] = offered[shown];
  return [h("nav.tabs", { "aria-label": "Parts of the result" }, Object.entries(offered).map(link)), h("section.tab", { key: shown, "aria-label": title }, view(job, result))];
}
