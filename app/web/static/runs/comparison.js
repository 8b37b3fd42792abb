// Two fits' components side by side. Those that are alike have one colour.

import { column, factorFigure, isProfiles, legendOf } from "../plots/factors.js";
import { modeOf, withFactors } from "../results/components.js";
import { subtitleOf } from "../results/view.js";
import { v1 } from "../service/http.js";
import { quiet, section, table, whenLoaded } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { addressOf } from "../ui/places.js";
import { sequence } from "../ui/text.js";
import { followed, titleOfRun } from "./runs.js";

const SIDES = ["A", "B"];

export function comparisonView(...ids) {
  return whenLoaded(ids.map((id) => followed(v1`jobs/${id}`)), (...jobs) => {
    const title = (job, side) => h("div", {}, h("h3", {}, `${SIDES[side]}: `, h("a", { href: addressOf("run", job.id) }, titleOfRun(job))), quiet(subtitleOf(job)));
    const body = withFactors(jobs[0], (...first) => withFactors(jobs[1], (...second) => datasets([first, second].map(modesByDataset))));
    return h("article.card", {}, h("h2", {}, "Two fits side by side"), h("div.figures.two", {}, jobs.map(title)), body);
  });
}

function modesByDataset([factors, summary]) {
  return new Map(Object.entries(factors.datasets).map(([name, fitted]) => [name, fitted.factors.map((_, mode) => modeOf(fitted, mode, summary.datasets[name].sample_mode))]));
}

/** Datasets pair up by name, or else in order. */
function datasets([first, second]) {
  const unnamed = [...second.keys()].filter((name) => !first.has(name));
  const pairs = [...first.keys()].map((name) => [name, second.has(name) ? name : unnamed.shift()]).filter(([, other]) => other !== undefined);
  return pairs.map(([name, other]) => section(name === other ? name : `${name} and ${other}`, sideBySide(name, [first.get(name), second.get(other)])));
}

const rankOf = ([{ factor }]) => (isProfiles(factor) ? factor[0][0] : factor[0]).length;

function sideBySide(name, sides) {
  const matches = matched(...sides);
  const [ownRank, otherRank] = sides.map(rankOf);
  let spare = ownRank;
  const colours = [sequence(ownRank), sequence(otherRank).map((component) => matches.find(({ other }) => other === component)?.own ?? spare++)];
  const legends = colours.map((own) => legendOf(`${name} at ${location.hash}`, own));
  const modes = sequence(Math.max(...sides.map((side) => side.length)));
  const figures = modes.map((mode) => sides.map((side, place) => (side[mode] ? factorFigure(`${SIDES[place]}: ${side[mode].title}`, side[mode], legends[place].shown) : h("div"))));
  const line = ({ own, other, congruence }) => [`Component ${own}`, `Component ${other}`, congruence.toFixed(3)];
  return [
    matches.length ? table("Matching components", ["In A", "Most alike in B", "Congruence"], matches.map(line)) : quiet("They have no mode in common, so their components cannot be matched."),
    h("div.figures.two", {}, legends.map(({ legend }, side) => h("div.row", {}, h("b", {}, SIDES[side]), legend)), figures),
  ];
}

/** The rows that two modes have in common, as pairs of indices: by label, or else by position. */
function commonRows(own, other) {
  if (!other || isProfiles(own.factor) || isProfiles(other.factor)) return [];
  if (!own.labels || !other.labels) return own.factor.length === other.factor.length ? own.factor.map((_, row) => [row, row]) : [];
  const rows = new Map(other.labels.map((label, row) => [label, row]));
  return own.labels.flatMap((label, row) => (rows.has(label) ? [[row, other.labels[row] === label ? row : rows.get(label)]] : []));
}

/** Pairs of components, the most alike chosen first. Congruence is the product of the cosines in the common modes. */
function matched(first, second) {
  const common = first.map((mode, place) => commonRows(mode, second[place]).map(([own, other]) => [mode.factor[own], second[place].factor[other]])).filter((rows) => rows.length > 1);
  const dot = (x, y) => x.reduce((sum, value, row) => sum + value * y[row], 0);
  const cosine = (x, y) => Math.abs(dot(x, y)) / Math.sqrt(dot(x, x) * dot(y, y)) || 0;
  const congruenceOf = (own, other) => common.reduce((product, rows) => product * cosine(column(column(rows, 0), own), column(column(rows, 1), other)), 1);
  const all = common.length ? sequence(rankOf(first)).flatMap((own) => sequence(rankOf(second)).map((other) => ({ own, other, congruence: congruenceOf(own, other) }))) : [];
  const pairs = [];
  for (const pair of all.sort((a, b) => b.congruence - a.congruence)) if (!pairs.some(({ own, other }) => own === pair.own || other === pair.other)) pairs.push(pair);
  return pairs.sort((a, b) => a.own - b.own);
}
