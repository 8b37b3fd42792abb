// The list of jobs and studies, kept up to date.

import { byId, count, element, quiet, reporting, row, warning } from "./dom.js";
import { write } from "./editor.js";
import { json, key, newest, openInTab, request, save } from "./service.js";

const PAGE = 10;
const WHEN = { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" };
const shown = new Map();
let wanted = PAGE;
let timer;
let latestRefresh = 0;

const isStudy = (work) => "grid" in work;
const pathOf = (work) => `v1/${isStudy(work) ? "studies" : "jobs"}/${work.id}`;

function progressOf({ progress }) {
  const unit = "jobs" in progress ? "jobs" : "starts";
  const [done, total] = [progress[`${unit}_done`], progress[unit]];
  const parts = [
    `${count(done)} of ${count(total)} ${unit}`,
    progress.iterations && `${count(progress.iterations)} iterations`,
    typeof progress.objective === "number" && `objective ${progress.objective.toPrecision(6)}`,
  ];
  return { done, total, text: parts.filter(Boolean).join(", ") };
}

/** A plain link where that works, since the browser then streams it. With a key, it has to be fetched. */
function link(text, path, properties, fetchIt) {
  if (!key.get()) return element("a", { href: path, ...properties }, text);
  return element("a", { href: "#", className: properties.className ?? "", onclick: fetchIt }, text);
}

function outputs(work, act) {
  const job = isStudy(work) ? work.points[work.recommendation.point].job : work.id;
  const view = (text, path) => link(text, path, { className: "button", target: "_blank" }, act(() => openInTab(path)));
  const file = (text, path, name) => link(text, path, { download: name }, act(() => save(path, name)));
  const factors = document.body.dataset.formats
    .match(/\S+/g)
    .map((format) => format.split("."))
    .map(([name, extension]) => file(name, `v1/jobs/${job}/factors?format=${name}`, `${job}.${extension}`));
  return row(
    view("Report", `${pathOf(work)}/report`),
    isStudy(work) && view("Recommended fit", `v1/jobs/${job}/report`),
    quiet("Save"),
    file("report", `${pathOf(work)}/report`, `${work.id}.html`),
    quiet("or factors as"),
    factors,
  );
}

async function summaryOf(work) {
  if (isStudy(work)) {
    const { values, confidence, caveats } = work.recommendation;
    const point = Object.entries(values).map((pair) => pair.join(" "));
    return [`Recommended: ${point.join(", ")} (${confidence} evidence)`, caveats];
  }
  const { datasets, warnings } = await json(`${pathOf(work)}/result`);
  const fits = Object.entries(datasets).map(([name, { fit }]) => `${name} ${fit.toFixed(2)}%`);
  return [`Fit: ${fits.join(", ")}`, warnings];
}

function outcome(work) {
  const place = element("div");
  const show = ([line, warnings]) => {
    const title = element("summary", {}, `${warnings.length} warning${warnings.length > 1 ? "s" : ""}`);
    place.append(element("p", {}, line), warnings.length ? element("details", {}, title, warnings.map(warning)) : "");
  };
  summaryOf(work).then(show, (error) => place.append(warning(error.message)));
  return place;
}

function card(work) {
  const problem = element("p", { className: "error", role: "alert" }, work.error?.detail);
  const act = (action) => reporting(problem, action);
  const change = (method, path) => request(path, { method }).then(refreshJobs);
  const remove = () => confirm("Delete it and its results?") && change("DELETE", pathOf(work));
  const reuse = () => (!byId("spec").value.trim() || confirm("Replace the spec in the editor?")) && write(work.spec);
  const name = work.name ?? Object.keys(work.spec.datasets).join(" + ");
  return element(
    "article",
    { className: "item", id: work.id },
    row(
      element("b", {}, name),
      work.kind !== "fit" && quiet(isStudy(work) ? "study" : work.kind),
      element("span", { className: "quiet last" }, new Date(work.created_at).toLocaleString(undefined, WHEN)),
      element("span", { className: `status ${work.status}` }, work.status),
    ),
    !work.done && [element("progress", { ariaLabel: "Progress" }), element("p", { className: "quiet progress" })],
    work.status === "succeeded" && [outcome(work), outputs(work, act)],
    problem,
    row(
      element("code", { className: "quiet" }, work.id),
      work.done
        ? [
            work.kind === "fit" && element("button", { className: "link", onclick: act(reuse) }, "Edit spec"),
            element("button", { className: "link last", onclick: act(remove) }, "Delete"),
          ]
        : element("button", { className: "last", onclick: act(() => change("POST", `${pathOf(work)}/cancel`)) }, "Cancel"),
    ),
  );
}

/** A card is rebuilt only when its status changes, so that a click on it is never lost. */
function update(work) {
  if (shown.get(work.id)?.status !== work.status) shown.set(work.id, { status: work.status, card: card(work) });
  const { card: current } = shown.get(work.id);
  if (!work.done) {
    const { done, total, text } = progressOf(work);
    if (done || work.status === "queued") Object.assign(current.querySelector("progress"), { max: total, value: done });
    current.querySelector(".progress").textContent = text;
  }
  return current;
}

function show(works, more) {
  const cards = works.map(update);
  const list = byId("jobs");
  for (const old of [...list.children].filter((child) => !cards.includes(child))) old.remove();
  cards.forEach((current, place) => list.children[place] === current || list.insertBefore(current, list.children[place] ?? null));
  byId("no-jobs").hidden = works.length > 0;
  byId("more-jobs").hidden = !more;
}

export async function refreshJobs() {
  clearTimeout(timer);
  const refresh = ++latestRefresh;
  let busy = false;
  try {
    // A study stands for its jobs.
    const keep = (job) => !job.parent;
    const lists = await Promise.all([newest("v1/jobs", wanted, { keep }), newest("v1/studies", wanted)]);
    if (refresh !== latestRefresh) return;
    const all = lists.flatMap(({ items }) => items).sort((a, b) => new Date(b.created_at) - new Date(a.created_at));
    const works = all.slice(0, wanted);
    show(works, works.length < all.length || lists.some(({ more }) => more));
    busy = works.some((work) => !work.done);
    byId("jobs-error").replaceChildren();
  } catch (error) {
    byId("jobs-error").textContent = error.message;
  }
  const watched = !document.hidden && !document.querySelector("main").hidden;
  if (watched && refresh === latestRefresh) timer = setTimeout(refreshJobs, busy ? 700 : 4000);
}

export function setUpJobs() {
  document.addEventListener("visibilitychange", () => document.hidden || document.querySelector("main").hidden || refreshJobs());
  byId("more-jobs").onclick = () => {
    wanted += 2 * PAGE;
    refreshJobs();
  };
}
