// A matrix of values, as a landscape or as traces.

import { rounded, sequence, thinned } from "../ui/text.js";
import { largest, observed } from "./axes.js";
import { colourOf, hovering, plain, titled } from "./figure.js";

const MOST_TRACES = 24;
const BOTH_SIGNS = [[0, "#0b5a94"], [0.5, "#ffffff"], [1, "#b3400a"]];

export const transposed = (values) => values[0].map((_, column) => values.map((row) => row[column]));

/** The range of colours. It leaves out the furthest values, or a line of scatter would be all that shows. */
export function rangeOf(values) {
  const sorted = Float64Array.from(observed(values)).sort();
  const [low, high] = [0.01, 0.995].map((part) => sorted[Math.round(part * (sorted.length - 1))]);
  return low < high ? [low, high] : [sorted[0], sorted.at(-1)];
}

/** Whether the columns are variables in units of their own, some of which would hide the others. */
export function haveUnevenScales(values, columns) {
  const sizes = transposed(values).map((column) => largest(observed(column).map(Math.abs))).filter((size) => size > 0);
  return !columns.isOrdered && largest(sizes) > 10 * Math.min(...sizes);
}

/** `values` with each column brought to the range from 0 to 1 that it has in `like`. */
export function scaledByColumn(values, like = values) {
  const ranges = transposed(like).map(observed).map((column) => [Math.min(...column), Math.max(...column)]);
  return values.map((row) => row.map((value, column) => (value === null ? null : (value - ranges[column][0]) / (ranges[column][1] - ranges[column][0] || 1))));
}

/** `shown` is what is drawn, and `values` what the cursor tells. */
export function landscape({ values, shown = values, rows, columns, range = rangeOf(shown), aroundZero = false }) {
  const texts = values.map((row, down) => row.map((value, across) => `${rows.names[down]}, ${columns.names[across]}: ${value === null ? "missing" : rounded(value)}`));
  const reach = largest(range.map(Math.abs));
  const [zmin, zmax] = aroundZero ? [-reach, reach] : range;
  const colorbar = { thickness: 10, outlinewidth: 0, xpad: 4, ypad: 0, exponentformat: "SI" };
  const trace = { type: "heatmap", z: shown, x: columns.positions, y: rows.positions, zmin, zmax, colorscale: aroundZero ? BOTH_SIGNS : "Viridis", colorbar };
  const bare = { showgrid: false, zeroline: false };
  const yaxis = { ...rows.layout, ...bare, autorange: rows.isOrdered || "reversed" };
  return { traces: [{ ...trace, ...hovering(texts) }], layout: { xaxis: { ...columns.layout, ...bare }, yaxis, plot_bgcolor: "#e9edf1" } };
}

/** Rows along an axis are spread over it. Of others, those with the largest values have most to show. */
function tellingRows(values, rows) {
  if (rows.isOrdered) return thinned(sequence(values.length), MOST_TRACES);
  const sizes = values.map((row) => Math.max(0, largest(observed(row).map(Math.abs))));
  return sequence(values.length).sort((a, b) => sizes[b] - sizes[a]).slice(0, MOST_TRACES).sort((a, b) => a - b);
}

/** A line for each row, or for some of them, along the columns. */
export function traces({ values, shown = values, rows, columns }) {
  const drawn = tellingRows(shown, rows);
  const hasLegend = drawn.length <= 6;
  const shade = (place) => `hsl(${Math.round(265 - (200 * place) / drawn.length)}, 55%, 42%)`;
  const line = (row, place) => ({
    x: columns.positions,
    y: shown[row],
    name: plain(rows.names[row]),
    mode: columns.positions.length > 12 ? "lines" : "lines+markers",
    line: { width: 1.3, color: rows.isOrdered ? shade(place) : colourOf(place) },
    ...hovering(values[row].map((value, column) => `${rows.names[row]}, ${columns.names[column]}: ${rounded(value)}`)),
  });
  return { traces: drawn.map(line), layout: { xaxis: columns.layout, yaxis: titled(shown === values ? "Value" : "Scaled value"), showlegend: hasLegend } };
}
