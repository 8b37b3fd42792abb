// A live plot with its text. Plotly's script is large, so it is loaded with the first figure.

import { h } from "../ui/dom.js";
import { redraw } from "../ui/screen.js";

// The reports' colours. The first seven stay apart under the common kinds of colour blindness.
const PALETTE = "#0072b2 #d55e00 #009e73 #b8509a #d49400 #3aa5dc #5d3a9b #8c564b #7a8b00 #d1214b #0b3c5d #f0806c".split(" ");
const AXIS = { gridcolor: "#edf0f3", zerolinecolor: "#cbd2d9", linecolor: "#cbd2d9", automargin: true, autotickangles: [0, -90], exponentformat: "power" };
const plots = new WeakMap();
let library;

export const BAD = "#b42318";
export const colourOf = (index) => PALETTE[index % PALETTE.length];

/** Plotly reads tags and entities in every text, so users' text has to pass through this. */
export const plain = (text) => `${text}`.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** What makes a trace show these texts under the cursor. */
export function hovering(texts) {
  const escaped = (each) => (Array.isArray(each) ? each.map(escaped) : plain(each));
  return { hovertext: escaped(texts), hoverinfo: "text" };
}

export const titled = (text) => ({ title: { text: plain(text), standoff: 8, font: { size: 12 } } });

/**
 * `draw()` gives `traces` and any `layout`, and is called again only when one of the `inputs` is another.
 * `description` says in words what there is to see. `onPick` gets the `customdata` of a point that is clicked.
 */
export function figure({ title, description, inputs, draw, onPick }) {
  const fill = (element) => {
    const earlier = plots.get(element);
    plots.set(element, { inputs, onPick, draw });
    if (earlier?.inputs.length === inputs.length && inputs.every((input, place) => input === earlier.inputs[place])) return;
    plot(element, draw(), !earlier).catch((error) => (element.textContent = error.message));
  };
  const picture = h("div.plot", { role: "img", "aria-label": `${title}. ${description}`, fill });
  return h("figure", { key: title }, h("figcaption", {}, title), picture);
}

function loadLibrary() {
  return (library ??= new Promise((resolve, reject) => {
    const onerror = () => {
      library = null;
      reject(new Error("The script that draws plots could not be loaded."));
    };
    document.head.append(Object.assign(document.createElement("script"), { src: "static/plotly.min.js", onload: () => resolve(window.Plotly), onerror }));
  }));
}

function withRoomForTicks(axis, length) {
  if (!axis.tickvals) return axis;
  const step = Math.ceil(axis.tickvals.length / Math.max(1, (length - 90) / 19));
  const kept = (items) => items.filter((_, place) => place % step === 0);
  return { ...axis, tickvals: kept(axis.tickvals), ticktext: kept(axis.ticktext) };
}

async function plot(element, { traces, layout = {} }, isNew) {
  const Plotly = await loadLibrary();
  if (!element.isConnected) return;
  element.classList.toggle("tall", layout.xaxis?.ticktext?.some((text) => text.length > 8) ?? false);
  const whole = {
    font: { family: getComputedStyle(element).fontFamily, size: 12, color: "#52606d" },
    margin: { l: 8, r: 8, t: 8, b: 8 },
    showlegend: false,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", bordercolor: "#b8c1ca", font: { color: "#1f2933" } },
    // A finger on a plot should scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    ...layout,
    width: element.clientWidth,
    height: element.clientHeight,
    xaxis: withRoomForTicks({ ...AXIS, ...layout.xaxis }, element.clientWidth),
    yaxis: withRoomForTicks({ ...AXIS, ...layout.yaxis }, element.clientHeight),
  };
  await Plotly.react(element, traces, whole, { displayModeBar: false, showTips: false });
  if (!isNew) return;
  element.on("plotly_click", ({ points: [{ customdata }] }) => {
    if (customdata !== undefined) plots.get(element).onPick?.(customdata);
    redraw();
  });
  let width = element.clientWidth;
  const observer = new ResizeObserver(() => {
    if (!element.isConnected) {
      observer.disconnect();
      Plotly.purge(element);
    } else if (element.clientWidth && element.clientWidth !== width) {
      width = element.clientWidth;
      plot(element, plots.get(element).draw(), false);
    }
  });
  observer.observe(element);
}
