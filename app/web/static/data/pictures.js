// Plots of a tensor, from its preview.

import { axisOf, largest, observed } from "../plots/axes.js";
import { colourOf, figure, hovering, titled } from "../plots/figure.js";
import { haveUnevenScales, landscape, scaledByColumn, traces, transposed } from "../plots/matrices.js";
import { fetched } from "../service/cache.js";
import { v1, withQuery } from "../service/http.js";
import { labelled, select, setting, switcher, whenLoaded } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { percent, rounded } from "../ui/text.js";
import { isNamedLikeTime, modesOf, sampleMode, titleOf } from "./modes.js";

const previewOf = (tensor, query) => fetched(withQuery(v1`tensors/${tensor.id}/preview`, { size: 120, ...query }));
/** Then a single slice may well be empty, and their mean tells more. */
const hasLargeGaps = ({ missing, shape }) => !shape.includes(null) && shape.length > 2 && missing > 0.4 * shape.reduce((product, size) => product * size);

export function pictures(tensor) {
  const aspect = setting(`aspect of ${tensor.id}`, "values");
  const isMatrix = tensor.shape.length === 2;
  const mode = setting(`sliced mode of ${tensor.id}`, sampleMode(tensor));
  const index = setting(`slice of ${tensor.id} in ${mode.value}`, hasLargeGaps(tensor) ? null : 0);
  const [rows, columns] = modesOf(tensor).filter((own) => isMatrix || own !== mode.value);
  const first = previewOf(tensor, { rows, columns, ...(!isMatrix && { mode: mode.value, index: 0 }) });
  const chosen = index.value === 0 ? first : previewOf(tensor, { rows, columns, ...(index.value !== null && { mode: mode.value, index: index.value }) });
  const sliceChoice = () => {
    const { indices = [0], labels } = first.value?.modes[mode.value] ?? {};
    const slices = indices.map((own, place) => [own, labels?.[place] ?? `${own}`]);
    const modes = modesOf(tensor).filter((own) => tensor.shape[own] !== null).map((own) => [own, titleOf(tensor, own)]);
    return [labelled("Slice along", select(modes, mode)), labelled("Show", select([[null, "Mean of all"], ...slices], index))];
  };
  const showsValues = aspect.value === "values";
  return [
    h(
      "div.toolbar",
      {},
      showsValues && !isMatrix && sliceChoice(),
      tensor.missing > 0 && switcher("What to plot", [["values", "Values"], ["missing", "Missing entries"]], aspect),
    ),
    h("div.figures", {}, whenLoaded([showsValues ? chosen : first], (preview) => (showsValues ? valueFigures : missingFigures)(preview, tensor))),
  ];
}

const axisIn = (tensor, shown) => axisOf(shown, titleOf(tensor, shown.mode), shown.mode === sampleMode(tensor) && !isNamedLikeTime(shown.name));

function valueFigures(preview, tensor) {
  const { values } = preview;
  const [rows, columns] = [preview.rows, preview.columns].map((shown) => axisIn(tensor, shown));
  const isScaled = haveUnevenScales(values, columns);
  const matrix = () => ({ values, shown: isScaled ? scaledByColumn(values) : values, rows, columns });
  const turned = ({ shown }) => {
    const own = transposed(values);
    return { values: own, shown: isScaled ? transposed(shown) : own, rows: columns, columns: rows };
  };
  const runsDown = rows.isOrdered && (preview.shape.length > 2 || !columns.isOrdered);
  const [along, each] = runsDown ? [rows, columns] : [columns, rows];
  const numbers = observed(values);
  const range = numbers.length ? `Values run from ${rounded(-largest(numbers.map((value) => -value)))} to ${rounded(largest(numbers))}.` : "Nothing is observed.";
  return [
    figure({
      title: isScaled ? "Landscape, each column on its own scale" : "Landscape",
      description: `${rows.title} against ${columns.title}. ${range}`,
      inputs: [preview],
      draw: () => landscape(matrix()),
    }),
    figure({
      title: "Traces",
      description: `Lines along ${along.title}, one for each of ${each.title}. ${range}`,
      inputs: [preview],
      draw: () => traces(runsDown ? turned(matrix()) : matrix()),
    }),
  ];
}

function missingFigures(preview, tensor) {
  return preview.modes.map((profile) => {
    const axis = axisIn(tensor, profile);
    const shares = profile.missing.map((share) => 100 * share);
    const worst = shares.indexOf(largest(shares));
    const bars = { type: "bar", x: axis.positions, y: shares, marker: { color: colourOf(0) } };
    return figure({
      title: `Missing by ${axis.title}`,
      description: `Most is missing at ${axis.names[worst]}: ${percent(shares[worst], 0)}.`,
      inputs: [preview],
      draw: () => ({
        traces: [{ ...bars, ...hovering(shares.map((share, place) => `${axis.names[place]}: ${percent(share, 1)} missing`)) }],
        layout: { xaxis: axis.layout, yaxis: { ...titled("Missing, %"), range: [0, 100] } },
      }),
    });
  });
}
