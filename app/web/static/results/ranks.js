// The Rank tab of a fit: the evidence that it has itself, and ways to try other ranks.

import { pointerTo } from "../model/form.js";
import { ranksOf } from "../runs/runs.js";
import { comparisonOfRanks, openRun, rerun } from "../runs/starting.js";
import { post } from "../service/http.js";
import { actionButton, failureAt } from "../ui/actions.js";
import { quiet, row, section, table } from "../ui/controls.js";
import { percent, rounded } from "../ui/text.js";

export function rankTab(job, { datasets, diagnostics }) {
  const ranks = ranksOf(job);
  const refit = (step) => {
    const patch = Object.entries(job.spec.datasets).map(([name, { rank }]) => ({ op: "replace", path: pointerTo(["datasets", name, "rank"]), value: rank + step }));
    const text = ranks.length > 1 ? `Refit with one ${step > 0 ? "more" : "fewer"}` : `Refit with rank ${ranks[0] + step}`;
    return Math.min(...ranks) + step > 0 && actionButton("button", "rank", () => rerun(job, patch), text);
  };
  const study = async (grid) => openRun(await post("v1/studies", { name: job.name, spec: job.spec, grid }));
  const evidence = ([name, own]) => [name, percent(datasets[name].fit), rounded(own.core_consistency, 3), percent(Math.min(...own.shares), 2)];
  return [
    diagnostics && table("This fit", ["Dataset", "Explained", "Core consistency", "Smallest component"], Object.entries(diagnostics.datasets).map(evidence)),
    quiet("Core consistency is near 100 up to the right rank, and falls with a component too many."),
    section("Try a neighbour", row(refit(-1), refit(1))),
    section("Let the data choose", quiet("Each rank is fitted, and judged by how well it predicts entries that were hidden from it."), comparisonOfRanks("rank", study, Math.max(...ranks) + 2)),
    failureAt("rank"),
  ];
}
