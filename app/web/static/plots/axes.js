// A mode along an axis of a plot. A mode is given as the API's previews give it, with `indices` and `labels`.

import { measurements } from "../data/modes.js";
import { shortened } from "../ui/text.js";
import { plain, titled } from "./figure.js";

/** Where its indices lie, their `names`, and the axis' `layout`. Labels that are measurements are the axis. */
export function axisOf({ indices, labels }, title, areSamples = false) {
  const names = labels ?? indices.map(String);
  const numbers = labels ? !areSamples && measurements(labels) : indices;
  if (numbers) return { title, names, positions: numbers, isOrdered: !areSamples, layout: { ...titled(title), zeroline: false } };
  const positions = names.map((_, place) => place);
  const ticktext = names.map((name) => plain(shortened(name, 15)));
  return { title, names, positions, isOrdered: false, layout: { ...titled(title), tickvals: positions, ticktext, tickfont: { size: 11 }, showgrid: false, zeroline: false } };
}

export const observed = (values) => values.flat().filter((value) => value !== null);
export const largest = (values) => values.reduce((most, value) => Math.max(most, value), -Infinity);

/** The index of the value that is furthest from zero. */
export const peakOf = (values) => values.reduce((best, value, index) => (Math.abs(value) > Math.abs(values[best]) ? index : best), 0);
