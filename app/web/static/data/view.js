// The Data view: the stored files, and one of them in pictures.

import { exampleMenu } from "../model/examples.js";
import { startingPoints } from "../model/starting_points.js";
import { save } from "../service/downloads.js";
import { v1 } from "../service/http.js";
import { actionButton, errorBox, failureAt, prose } from "../ui/actions.js";
import { button, fold, quiet, row, section, whenLoaded } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { addressOf, goTo } from "../ui/places.js";
import { announce } from "../ui/screen.js";
import { count } from "../ui/text.js";
import { modeBoxes, readingFacts } from "./facts.js";
import { shapeOf } from "./modes.js";
import { pictures } from "./pictures.js";
import { proposalsFor } from "./proposals.js";
import { optionsForm, optionsNamedIn } from "./reader_options.js";
import { deleteTensor, fileOf, listedTensors, listMoreTensors, stemOf, tensorWith } from "./tensors.js";
import { dropQuestion, dropZone, readAgain, readings, uploadInHand } from "./uploads.js";

export function dataView(id) {
  const listed = listedTensors();
  if (!listed.value) return listed.error ? errorBox(listed.error.message) : h("p.loading", {}, "Loading…");
  const inHand = uploadInHand();
  const shown = id ?? listed.value.items[0]?.id;
  if (!shown && !inHand) return welcome();
  return h("div.with-list", {}, fileList(listed.value, !inHand && shown), inHand ?? whenLoaded([tensorWith(shown)], tensorCard));
}

function welcome() {
  return h(
    "section.welcome",
    {},
    h("h2", {}, "Find the components in your data"),
    quiet("Start with a file as you saved it. You see it first, then choose a model, and are told how far to trust the result."),
    dropZone(),
    exampleMenu("No file at hand? Try an example"),
    editedCopies(null),
  );
}

function links({ items, more }, shown) {
  const link = (tensor) =>
    h("li", { key: tensor.id }, h("a", { href: addressOf("data", tensor.id), "aria-current": tensor.id === shown, onclick: dropQuestion }, h("b", {}, fileOf(tensor)), " ", h("span", {}, shapeOf(tensor))));
  return [h("ul.files", {}, items.map(link)), more && button("button.link", "Show older data", listMoreTensors)];
}

function editedCopies(shown) {
  const list = listedTensors(true).value;
  return list?.items.length > 0 && fold("edited copies", "Edited copies", () => links(list, shown));
}

const fileList = (list, shown) => h("aside", { "aria-label": "Files" }, dropZone(), links(list, shown), editedCopies(shown));

function tensorCard(tensor) {
  const reading = readings.get(tensor.id);
  const readWith = (options) => readAgain(tensor, options);
  const proposals = reading ? proposalsFor(tensor, readWith) : [];
  const remove = async () => {
    if (!confirm(`Delete ${fileOf(tensor)} from the service?`)) return;
    await deleteTensor(tensor.id);
    announce(`Deleted ${fileOf(tensor)}.`);
    goTo("data");
  };
  const saveValues = () => save(v1`tensors/${tensor.id}/values?format=npz`, stemOf(tensor), "edited");
  const options = () => (reading ? optionsForm(reading, { tensor, named: optionsNamedIn(tensor.warnings) }, readWith) : quiet("To read it in another way, choose the file again."));
  return h(
    "article.card",
    { key: tensor.id },
    h(
      "header",
      {},
      h("div", {}, h("h2", {}, fileOf(tensor)), quiet(shapeOf(tensor), tensor.missing > 0 && `, ${count(tensor.missing)} missing`, tensor.source && ", edited")),
      row(tensor.source && actionButton("button.link", "tensor", saveValues, "Save as npz"), actionButton("button.link", "tensor", remove, "Delete")),
    ),
    failureAt("tensor"),
    tensor.warnings.length > 0 && h("div.message.doubtful", {}, tensor.warnings.map((text) => h("p", {}, prose(text))), proposals.length > 0 && row(proposals)),
    modeBoxes(tensor),
    pictures(tensor),
    section("What kind of data is this?", startingPoints(tensor)),
    h("footer", {}, fold("facts", "How it was read", () => readingFacts(tensor)), !tensor.source && fold(`options of ${tensor.id}`, "Read it differently", options)),
  );
}
