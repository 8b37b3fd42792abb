// One factor matrix, with a colour for each component.

import { measurements } from "../data/modes.js";
import { button, setting } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { counted, percent, rounded, sequence, thinned } from "../ui/text.js";
import { axisOf, peakOf } from "./axes.js";
import { colourOf, figure, hovering, titled } from "./figure.js";

const MOST_BARS = 160;
const MOST_POINTS = 4000;
const MOST_SLICES = 20;

export const column = (matrix, component) => matrix.map((row) => row[component]);
export const isProfiles = (factor) => Array.isArray(factor[0][0]);

/**
 * `mode` has the `factor` with its `title` and `labels`, whether these `areSamples`, and from a validation any
 * `lower` and `upper` bounds or `halves`. `colours` has the number of each component's colour, and
 * null for one that is hidden.
 */
export function factorFigure(title, mode, colours) {
  const inputs = [mode.factor, colours.join()];
  const components = sequence(colours.length).filter((component) => colours[component] !== null);
  if (isProfiles(mode.factor)) {
    const description = `The profiles of ${Math.min(MOST_SLICES, mode.factor.length)} slices, overlaid for ${counted(components.length, "component")}.`;
    return figure({ title, description, inputs, draw: () => profiles(mode, components, colours) });
  }
  const peaks = components.map((component) => [component, peakOf(column(mode.factor, component))]);
  const description = peaks.map(([component, peak]) => `Component ${component} is largest at ${mode.labels?.[peak] ?? peak}.`).join(" ");
  return figure({ title, description, inputs, draw: () => loadings(mode, components, colours) });
}

/** Which colour is which component, with any `shares` of the data. Pressing one leaves only it in `shown`. */
export function legendOf(name, colours, shares) {
  const alone = setting(`component alone in ${name}`, null);
  const entry = (colour, component) => {
    const text = [h("i", { style: `background: ${colourOf(colour)}` }), `Component ${component} `, shares && h("span.quiet", { title: "Its share of the data" }, percent(shares[component], 1))];
    return button("button", text, () => alone.set(alone.value === colour ? null : colour), { "aria-pressed": alone.value === colour });
  };
  return {
    legend: h("div.legend", { role: "group", "aria-label": "Show one component alone" }, colours.map(entry)),
    shown: colours.map((colour) => (alone.value === null || alone.value === colour ? colour : null)),
  };
}

/** Without labels, only its shape tells a spectrum from a list of variables. */
function isSmooth(factor) {
  const squares = (values) => values.reduce((sum, value) => sum + value ** 2, 0);
  const variation = (lag) => squares(factor.slice(lag).flatMap((row, place) => row.map((value, component) => value - factor[place][component])));
  return factor.length > 6 && variation(1) < variation(3) / 2;
}

function loadings({ factor, lower, upper, halves = [], areSamples, labels, title }, components, colours) {
  const indices = thinned(sequence(factor.length), MOST_POINTS);
  const axis = axisOf({ indices, labels: labels && indices.map((index) => labels[index]) }, title, areSamples);
  const x = axis.positions;
  const isCurve = axis.isOrdered && (Boolean(labels) || isSmooth(factor));
  const drawn = (component) => {
    const of = (matrix) => indices.map((index) => matrix[index][component]);
    const [y, color] = [of(factor), colourOf(colours[component])];
    const own = { x, y, line: { color }, ...hovering(y.map((value, place) => `${axis.names[place]}, component ${component}: ${rounded(value)}`)) };
    const beside = { x, hoverinfo: "skip", mode: isCurve ? "lines" : "markers", marker: { color, size: 3 } };
    const halvesDrawn = halves.filter(Boolean).map((half) => ({ ...beside, y: of(half), opacity: 0.45, line: { color, width: 1 } }));
    if (isCurve) {
      const edge = { ...beside, line: { width: 0 } };
      const band = lower ? [{ ...edge, y: of(lower) }, { ...edge, y: of(upper), fill: "tonexty", fillcolor: `${color}33` }] : [];
      return [...band, ...halvesDrawn, { ...own, mode: x.length > 12 ? "lines" : "lines+markers" }];
    }
    const reach = (bound) => of(bound).map((value, place) => (value === null ? null : Math.abs(value - y[place])));
    const errors = lower && { error_y: { array: reach(upper), arrayminus: reach(lower), symmetric: false, thickness: 1, width: 2, color: "#1f2933" } };
    const form = x.length * components.length <= MOST_BARS && !halvesDrawn.length ? { type: "bar", marker: { color } } : { mode: "markers", marker: { color, size: 5 } };
    return [...halvesDrawn, { ...own, ...form, ...errors }];
  };
  return { traces: components.flatMap(drawn), layout: { xaxis: axis.layout, yaxis: titled(areSamples ? "Score" : "Loading") } };
}

function profiles({ factor, labels, sliceLabels, title }, components, colours) {
  const slices = thinned(sequence(factor.length), MOST_SLICES);
  const numbers = slices.map((slice) => labels && measurements(Array.isArray(labels[0]) ? labels[slice] : labels));
  // Rows that are numbered through all slices would be laid end to end.
  const overlap = numbers.every(Boolean) && numbers.some((own, place) => place && own[0] < numbers[place - 1].at(-1) && numbers[place - 1][0] < own.at(-1));
  const points = slices.flatMap((slice, place) => [...thinned(sequence(factor[slice].length), 400).map((row) => ({ slice, row, x: overlap ? numbers[place][row] : row })), null]);
  const line = (component) => {
    const color = colourOf(colours[component]);
    return {
      x: points.map((point) => point && point.x),
      y: points.map((point) => point && factor[point.slice][point.row][component]),
      mode: "lines",
      opacity: 0.6,
      line: { color, width: 1 },
      ...hovering(points.map((point) => (point ? `${sliceLabels?.[point.slice] ?? `Slice ${point.slice}`}, component ${component}, at ${point.x}` : ""))),
    };
  };
  return { traces: components.map(line), layout: { xaxis: titled(title), yaxis: titled("Profile") } };
}
