// Jobs and studies: asking for them, and what they are called.

import { cached, fetched, outdate } from "../service/cache.js";
import { newest, v1 } from "../service/http.js";

export const LIST = "runs";
const PAGE = 20;
const POLL = 500;
let wanted = PAGE;

export const isStudy = (run) => "grid" in run;
export const pathOfRun = (run) => (isStudy(run) ? v1`studies/${run.id}` : v1`jobs/${run.id}`);
export const titleOfRun = (run) => run.name ?? Object.keys(run.spec.datasets).join(" + ");
export const ranksOf = (run) => [...new Set(run.grid?.rank ?? Object.values(run.spec.datasets).map(({ rank }) => rank))];
export const fitIdOf = (job) => job.links.model?.split("/").at(-1);

/** The words that the names of its files begin with. */
export const fileWordsOf = (run) => [titleOfRun(run), isStudy(run) ? "ranks" : `rank${ranksOf(run).join("_")}`, run.method];

/** It is asked for again until it is done. */
export const followed = (path) => fetched(path, (run) => !run.done && POLL);
export const whileAnyRuns = ({ items }) => items.some((run) => !run.done) && POLL;

export const resultOf = (job) => fetched(v1`jobs/${job.id}/result`);
export const summaryOf = (job) => fetched(v1`jobs/${job.id}/summary`);
export const factorsOf = (job) => fetched(v1`jobs/${job.id}/factors`);

export function listedRuns() {
  const load = async () => {
    // A study stands for its jobs, and a validation is shown with its fit.
    const jobs = newest("v1/jobs", wanted, { query: { kind: ["fit", "projection"] }, keep: (job) => !job.parent });
    const lists = await Promise.all([jobs, newest("v1/studies", wanted)]);
    const all = lists.flatMap(({ items }) => items).sort((a, b) => new Date(b.created_at) - new Date(a.created_at));
    return { items: all.slice(0, wanted), more: all.length > wanted || lists.some(({ more }) => more) };
  };
  return cached(LIST, load, (list) => whileAnyRuns(list) || 4000);
}

export function listMoreRuns() {
  wanted += 2 * PAGE;
  outdate(LIST);
}
