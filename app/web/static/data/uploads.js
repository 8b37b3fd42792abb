// Sending files, and the questions that come up on the way.

import { remember } from "../service/cache.js";
import { upload, v1, withQuery } from "../service/http.js";
import { errorBox } from "../ui/actions.js";
import { button, fileInput, fold, quiet, row } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { goTo, here } from "../ui/places.js";
import { announce, focusOn, redraw } from "../ui/screen.js";
import { capitalized, counted, few } from "../ui/text.js";
import { shapeOf } from "./modes.js";
import { optionsForm, optionsNamedIn } from "./reader_options.js";
import { deleteTensor, fileOf, outdateTensors, partOf } from "./tensors.js";

const MOST_PARTS = 8;

/** By tensor id: its `files`, the `options` that they were read with, and whether a model has used it. */
export const readings = new Map();
let queue = [];
let undecided = null;

function take(files) {
  [queue, undecided] = [[], files.length > 1 ? files : null];
  if (undecided) focusOn("#question");
  else enqueue([{ files }]);
}

function enqueue(wanted) {
  [queue, undecided] = [wanted.map((reading) => ({ options: {}, ...reading })), null];
  send(queue[0]);
}

/** The new tensor takes the place of the old one, unless a model has used that. */
export function readAgain(tensor, options) {
  const { files, isUsed } = readings.get(tensor.id);
  enqueue([{ files, options, replaces: isUsed ? null : tensor.id }]);
}

async function send(reading) {
  const { files, options, replaces } = Object.assign(reading, { sent: 0, error: null });
  announce(`Reading ${namesOf(files)}.`);
  try {
    const tensor = await upload(withQuery("v1/tensors", options), files, (part) => {
      reading.sent = part;
      redraw();
    });
    readings.set(tensor.id, { files, options });
    remember(v1`tensors/${tensor.id}`, tensor);
    // If the old one cannot go, it stays in the list.
    if (replaces) await deleteTensor(replaces).catch(() => {});
    outdateTensors();
    announce(`Read ${fileOf(tensor)}: ${shapeOf(tensor)}, with ${counted(tensor.warnings.length, "warning")}.`);
    if (queue[0] === reading && !goOn() && ["", "data"].includes(here()[0])) goTo("data", tensor.id);
  } catch (error) {
    reading.error = error;
    focusOn("#question");
  }
}

/** For whoever turns to other data instead of answering. */
export function dropQuestion() {
  undecided = null;
  if (queue[0]?.error) queue = [];
}

function goOn() {
  queue.shift();
  if (queue.length) send(queue[0]);
  return queue.length > 0;
}

const namesOf = (files) => few(files.map((file) => file.name), 3);

export function dropZone() {
  return h(
    "label.drop",
    {},
    fileInput(take, { id: "files" }),
    h("span", {}, h("b", {}, "Choose files"), " or drop them"),
    h("span.quiet", {}, "Tables, instruments’ exports, MATLAB, R, NumPy, AnnData, NetCDF or a zip"),
  );
}

/** Files may be dropped anywhere, since a miss would make the browser leave the page for the file. */
export function acceptDrops() {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files") && !event.target.matches("input[type=file]");
  addEventListener("dragover", (event) => hasFiles(event) && event.preventDefault());
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    goTo("data");
    take([...event.dataTransfer.files]);
  });
}

const card = (title, ...children) => h("section.card", { key: "upload" }, h("h2", { id: "question" }, title), children);

/** What stands between the chosen files and their tensor; null if nothing does. */
export function uploadInHand() {
  if (undecided) return slicesOrDatasets(undecided);
  const [reading] = queue;
  if (!reading) return null;
  if (reading.error) return refusal(reading);
  // Once all is sent, the bar runs on without a value while the service reads the file.
  const bar = h("progress", { key: reading.sent < 1, "aria-label": "Upload", ...(reading.sent < 1 && { value: reading.sent }) });
  return card(`Reading ${namesOf(reading.files)}`, bar);
}

function slicesOrDatasets(files) {
  const tile = (title, description, wanted) => button("button.tile", [h("b", {}, title), h("span", {}, description)], () => enqueue(wanted));
  return card(
    `How do these ${files.length} files belong together?`,
    quiet(namesOf(files)),
    h(
      "div.tiles",
      {},
      tile("Slices of one tensor", "Each is one sample, run or batch of the same measurement.", [{ files }]),
      tile("Separate datasets", "Tables to couple, or samples with their blanks.", files.map((file) => ({ files: [file] }))),
    ),
  );
}

/** The buttons stand for the options that a message ends with. */
const withoutAdvice = (message) => message.replace(/[.;] [^.;']*`\w+`.*$/s, ".");

function refusal(reading) {
  const { files, error } = reading;
  const resend = (options) => send(Object.assign(reading, { options }));
  const choices = (error.choices ?? []).map(({ label, options }) => button("button", label, () => resend(options)));
  const parts = (error.choices ?? []).filter((choice) => partOf(choice) && partOf(choice) !== partOf(reading) && partOf(choice) !== "*");
  const readEach = () => enqueue([...parts.map(({ options }) => ({ files, options })), ...queue.slice(1)]);
  if (parts.length > 1 && parts.length <= MOST_PARTS) choices.push(button("button", "Each as a dataset of its own", readEach));
  const form = () => optionsForm(reading, { named: optionsNamedIn([error.message]) }, resend);
  return card(
    choices.length ? `How should ${namesOf(files)} be read?` : `${namesOf(files)} could not be read`,
    choices.length ? [quiet(capitalized(withoutAdvice(error.message))), h("div.row", { id: "choices" }, choices)] : errorBox(error.message),
    error.status === 422 && fold(`options of ${error.message}`, "Reading options", form, !choices.length && optionsNamedIn([error.message]).length > 0),
    row(button("button.link", queue.length > 1 ? "Skip this file" : "Cancel", goOn)),
  );
}
