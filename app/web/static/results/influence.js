// Samples as points that can be chosen, by the mouse in the plot or by the keyboard beside it.

import { BAD, colourOf, figure, hovering, plain, titled } from "../plots/figure.js";
import { button, labelled, select, setting } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { focusOn } from "../ui/screen.js";
import { few, rounded } from "../ui/text.js";
import { sampleBesideModel } from "./sample.js";

const MOST_LISTED = 500;
const MOST_NAMED = 8;

/** Each of the `points` has an `index`, a `name`, `x`, `y` and whether it `standsOut`. `limits` may have `x` and `y`. */
export function influence(job, dataset, mode, { title, points, axes, limits = {}, source }) {
  const chosen = setting(`sample of ${job.id} ${dataset} ${mode}`, undefined);
  const pick = (index) => {
    chosen.set(index);
    focusOn("#sample");
  };
  const worstFirst = points.toSorted((a, b) => b.standsOut - a.standsOut || b.y - a.y);
  const outliers = worstFirst.filter(({ standsOut }) => standsOut);
  const description = outliers.length ? `${few(outliers.map(({ name }) => name))} ${outliers.length > 1 ? "stand" : "stands"} out.` : "None stands out.";
  const named = new Set(outliers.slice(0, MOST_NAMED));
  const draw = () => ({
    traces: [
      {
        x: points.map(({ x }) => x),
        y: points.map(({ y }) => y),
        customdata: points.map(({ index }) => index),
        text: points.map((point) => (named.has(point) ? plain(point.name) : "")),
        textposition: "top center",
        cliponaxis: false,
        mode: "markers+text",
        marker: { size: 9, color: points.map(({ standsOut }) => (standsOut ? BAD : colourOf(0))), line: { color: "#1f2933", width: points.map(({ index }) => (index === chosen.value ? 3 : 0)) } },
        ...hovering(points.map(({ name, x, y }) => `${name}: ${axes.y.toLowerCase()} ${rounded(y, 3)}, ${axes.x.toLowerCase()} ${rounded(x, 3)}`)),
      },
    ],
    layout: { xaxis: { ...titled(axes.x), rangemode: "tozero" }, yaxis: { ...titled(axes.y), rangemode: "tozero" }, margin: { l: 8, r: 24, t: 24, b: 8 }, shapes: limitLines(limits) },
  });
  const listed = worstFirst.filter((point, place) => place < MOST_LISTED || point.index === chosen.value);
  const choices = h(
    "div.beside",
    {},
    h("p", {}, description, " Click a point to see it beside its model."),
    outliers.length > 0 && h("div.row", {}, [...named].map(({ index, name }) => button("button", name, () => pick(index), { "aria-pressed": index === chosen.value }))),
    labelled("Or choose one, worst first", select(listed.map(({ index, name }) => [index, name]), chosen)),
  );
  return [
    h("div.figures", {}, figure({ title, description, inputs: [source, chosen.value], draw, onPick: pick }), choices),
    chosen.value !== undefined && sampleBesideModel(job, dataset, mode, chosen.value),
  ];
}

function limitLines({ x, y }) {
  const line = { type: "line", line: { color: BAD, width: 1, dash: "dash" } };
  return [x && { ...line, x0: x, x1: x, y0: 0, y1: 1, yref: "paper" }, y && { ...line, y0: y, y1: y, x0: 0, x1: 1, xref: "paper" }].filter(Boolean);
}
