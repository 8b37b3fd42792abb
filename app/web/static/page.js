// Starts the page, asking for an API key first where the service needs one.

import { acceptDrops } from "./data/uploads.js";
import { dataView } from "./data/view.js";
import { modelView } from "./model/view.js";
import { studyView } from "./results/study.js";
import { resultView } from "./results/view.js";
import { comparisonView } from "./runs/comparison.js";
import { runsView } from "./runs/view.js";
import { key } from "./service/http.js";
import { loadSchema } from "./service/schema.js";
import { errorBox } from "./ui/actions.js";
import { button, quiet } from "./ui/controls.js";
import { h } from "./ui/dom.js";
import { addressOf, here } from "./ui/places.js";
import { focusOn, show } from "./ui/screen.js";

/** By the first part of the address: the step that a view belongs to, and the view. */
const VIEWS = new Map([
  ["data", ["Data", dataView]],
  ["model", ["Model", modelView]],
  ["run", ["Result", resultView]],
  ["study", ["Result", studyView]],
  ["runs", ["Runs", runsView]],
  ["compare", ["Runs", comparisonView]],
]);
let lastResult = null;

// Reloading leaves nothing of one owner's on the screen for the next.
function forgetKey() {
  sessionStorage.clear();
  location.replace(location.pathname);
}

function banner(steps) {
  const brand = h("h1", {}, h("img", { src: "static/icon.svg", alt: "", width: 26, height: 26 }), "cmtf");
  return h("header.banner", {}, brand, steps, h("div.row", {}, key.get() && button("button.link", "Forget key", forgetKey), h("a", { href: "docs" }, "API")));
}

function workbench() {
  const [name, ...parts] = here();
  const [current, view] = VIEWS.get(name) ?? VIEWS.get("data");
  if (current === "Result") lastResult = location.hash;
  document.title = `${current} · cmtf`;
  const steps = { Data: addressOf("data"), Model: addressOf("model"), Result: lastResult, Runs: addressOf("runs") };
  const link = ([step, href]) => h("a", { href, "aria-current": step === current && "page", ...(!href && { role: "link", "aria-disabled": true }) }, step);
  return [banner(h("nav.steps", { "aria-label": "Steps" }, Object.entries(steps).map(link))), h("main", { key: current }, view(...parts))];
}

function askForKey(reason) {
  const onsubmit = (event) => {
    event.preventDefault();
    key.set(event.target.elements.key.value.trim());
    location.reload();
  };
  const form = h(
    "form.card.key",
    { onsubmit },
    h("h2", {}, "This service needs an API key"),
    quiet("Whoever runs it makes one with ", h("code", {}, "cmtf keys create"), ". It is kept in this tab only."),
    h("div.row", {}, h("input", { id: "key", type: "password", "aria-label": "API key", autocomplete: "off", required: true, pattern: "\\s*[!-~]+\\s*" }), h("button.primary", {}, "Use key")),
    reason && errorBox(reason),
  );
  key.forget();
  show(() => [banner(), h("main", {}, form)]);
  focusOn("#key");
}

addEventListener("key-refused", ({ detail }) => askForKey(detail), { once: true });

if (document.body.dataset.needsKey === "true" && !key.get()) {
  askForKey("");
} else {
  acceptDrops();
  show(() => [banner(), h("p.loading", {}, "Loading…")]);
  loadSchema().then(
    () => show(workbench),
    (error) => show(() => [banner(), h("main", {}, errorBox(error.message))]),
  );
}
