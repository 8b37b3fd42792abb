// New samples against the limits of the model's own, and their scores.

import { badge, quiet, section, table } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { count, rounded, sequence } from "../ui/text.js";
import { withFactors } from "./components.js";
import { influence } from "./influence.js";
import { datasetChoice } from "./samples.js";

const MOST_LISTED = 200;

export function scoredTab(job, { projection }) {
  const { name, control } = datasetChoice(job, Object.keys(projection.datasets));
  const scored = projection.datasets[name];
  return withFactors(job, ({ datasets }) => {
    const [scores, labels] = [datasets[name].factors[scored.mode], datasets[name].labels[scored.mode]];
    const outliers = new Set(scored.outliers);
    const points = (scored.misfits ?? scored.residuals).map((y, index) => ({ index, name: labels?.[index] ?? `${index}`, x: scored.distances[index], y, standsOut: outliers.has(index) }));
    const axes = { x: "Distance", y: scored.misfits ? "Misfit" : "Residual" };
    const limits = { x: scored.distance_limit, y: scored.misfit_limit ?? scored.residual_limit };
    const headings = ["Sample", "Verdict", axes.y, axes.x, ...sequence(scores[0].length).map((component) => `Component ${component}`)];
    const verdict = (standsOut) => (standsOut ? badge("doubtful", "Beyond a limit") : limits.y === null ? "–" : badge("good", "Usual"));
    const line = ({ index, name: own, x, y, standsOut }) => [own, verdict(standsOut), ...[y, x, ...scores[index]].map((value) => rounded(value, 3))];
    return [
      h("div.toolbar", {}, control),
      influence(job, name, scored.mode, { title: "Against the limits of the model’s own samples", points, axes, limits, source: scored }),
      section("Scores", table("Scores", headings, points.slice(0, MOST_LISTED).map(line)), points.length > MOST_LISTED && quiet(`The first ${MOST_LISTED} of ${count(points.length)}; the downloads have all.`)),
    ];
  });
}
