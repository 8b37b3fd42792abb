// A run that has no result: how far it has come, or why it ended.

import { outdate } from "../service/cache.js";
import { request } from "../service/http.js";
import { actionButton, errorBox, failureAt } from "../ui/actions.js";
import { quiet } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { announce } from "../ui/screen.js";
import { count } from "../ui/text.js";
import { LIST, pathOfRun } from "./runs.js";

export function stepsOf({ progress, kind }) {
  const [done, total] = "jobs" in progress ? [progress.jobs_done, progress.jobs] : [progress.starts_done, progress.starts];
  return { done, total, text: `${count(done)} of ${count(total)} ${kind === "fit" ? "starts" : "fits"}` };
}

export function progressOf(run) {
  if (run.status === "failed") return errorBox(`It failed: ${run.error.detail}`);
  if (run.done) {
    announce("It was canceled.", run.id);
    return h("p.message", {}, "It was canceled.");
  }
  const { done, total, text } = stepsOf(run);
  const { iterations, objective } = run.progress;
  const details = [text, iterations && `${count(iterations)} iterations`, typeof objective === "number" && `objective ${objective.toPrecision(6)}`];
  // Only each quarter, or a screen reader would never stop.
  announce(run.status === "queued" ? "Waiting for a worker." : `Running, ${25 * Math.floor((4 * done) / total)}% done.`, run.id);
  const cancel = async () => {
    await request(`${pathOfRun(run)}/cancel`, { method: "POST" });
    outdate(LIST);
  };
  return h(
    "div.progress",
    { key: run.id },
    h("progress", { key: done > 0, "aria-label": "Progress", max: total, ...(done > 0 && { value: done }) }),
    h("div.row.spread", {}, quiet(run.status === "queued" ? "Waiting for a worker" : details.filter(Boolean).join(", ")), actionButton("button", "cancel", cancel, "Cancel")),
    quiet("It goes on if you close this page."),
    failureAt("cancel"),
  );
}
