// Starts the page, asking for an API key first where the service needs one.

import { refreshData, setUpData } from "./data.js";
import { byId, reporting } from "./dom.js";
import { refreshJobs, setUpJobs } from "./jobs.js";
import { key } from "./service.js";
import { setUpSpec } from "./spec.js";

function askForKey(reason) {
  key.forget();
  document.querySelector("main").hidden = byId("forget-key").hidden = true;
  byId("key-form").hidden = false;
  byId("key-error").textContent ||= reason;
  byId("key").focus();
}

function start() {
  document.querySelector("main").hidden = false;
  byId("forget-key").hidden = !key.get();
  const refresh = () => Promise.all([refreshJobs(), reporting(byId("data-error"), refreshData)()]);
  setUpData();
  setUpSpec(() => refresh().then(() => byId("jobs").firstChild?.scrollIntoView({ block: "nearest" })));
  setUpJobs();
  refresh();
}

// Reloading leaves nothing of one owner's on the screen for the next.
byId("key-form").onsubmit = (event) => {
  event.preventDefault();
  key.set(byId("key").value.trim());
  location.reload();
};
byId("forget-key").onclick = () => {
  sessionStorage.clear();
  location.reload();
};
addEventListener("key-refused", ({ detail }) => askForKey(detail));

if (document.body.dataset.needsKey === "true" && !key.get()) askForKey("");
else start();
