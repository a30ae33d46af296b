// What can be done on the image. Each tool only fills in a field of the form, which stays the one place that is read.

import { timeChart } from "./charts.js";
import { byId, element, hint } from "./dom.js";
import { ImageView } from "./image-view.js";
import { rounded } from "./numbers.js";
import { enter } from "./spec.js";

const SHADES = { include: "#5eead430", exclude: "#181c26a0" };
/** A drag is a loop, and no diagonal, if it ends within this share of its own extent from its start. */
const LOOP = 0.4;
const MOST_CORNERS = 60;
const TOOLS = {
  look: ["Look", "Point at a pixel for its value. In a recording, click it for its course over time."],
  include: ["Keep a region", "Drag across a rectangle, or round a shape. Only what is kept counts."],
  exclude: ["Leave out", "Drag across a rectangle, or round a shape, to leave out a clamp or another warm thing."],
  scale: ["Set the scale", "Drag along something whose length you know."],
  match: ["Place on the part", "Click a point here, and then the same point on the part. A plane needs four pairs, and a solid six."],
};

const tenths = (place) => place.map((x) => Math.round(10 * x) / 10);
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** What a field holds. While it is being typed in, that may be no JSON. */
function entered(id, otherwise) {
  try {
    return JSON.parse(byId(id).value) ?? otherwise;
  } catch {
    return otherwise;
  }
}

function polygon(path) {
  const [first, last] = [path[0], path.at(-1)];
  const extent = path.reduce((most, place) => Math.max(most, distance(first, place)), 0);
  if (distance(first, last) < LOOP * extent) return path.filter((_, k) => k % Math.ceil(path.length / MOST_CORNERS) === 0);
  return [first, [last[0], first[1]], last, [first[0], last[1]]];
}

export class ImageTools {
  #tool = "look";
  #advice = element("p", { className: "hint", role: "status" });
  #outcome = element("div", { id: "tool-outcome" });
  /** The last click or line of the current tool. */
  #places = null;
  #chart = new AbortController();

  constructor(frames, size, signal) {
    this.view = new ImageView(frames, size, this, signal);
    const choice = ([name, [title]]) =>
      element("label", { className: "tool" }, element("input", { type: "radio", name: "tool", checked: name === "look", onchange: () => this.#choose(name) }), title);
    const clear = element("button", { type: "button", onclick: () => this.#clear() }, "Clear the marks");
    const bar = element("div", { className: "actions", role: "radiogroup", ariaLabel: "Tool" }, ...Object.entries(TOOLS).map(choice), clear);
    this.holder = element("div", { className: "understood" }, bar, this.#advice, this.view.figure, this.#outcome);
    byId("new-job").addEventListener("change", () => this.view.draw(), { signal });
    byId("part").addEventListener("pick", ({ detail }) => this.#matchWith(detail), { signal });
    signal.addEventListener("abort", () => this.#chart.abort());
    this.#choose("look");
  }

  #choose(tool) {
    this.#tool = tool;
    this.#places = null;
    this.#advice.textContent = `${TOOLS[tool][1]}${this.isDragged() ? " On the keyboard, press Enter at both ends." : ""}`;
    this.#outcome.replaceChildren();
    if (tool === "match" && byId("geometry").files.length === 0) this.#outcome.append(hint("Drop in the part's geometry first."));
    this.view.draw();
  }

  #clear() {
    this.#choose(this.#tool);
    for (const id of ["region", "pairs"]) enter(id, "");
  }

  isDragged() {
    return !["look", "match"].includes(this.#tool);
  }

  outline(path) {
    return this.#tool === "scale" ? [path[0], path.at(-1)] : polygon(path);
  }

  finish(path) {
    const places = (this.isDragged() ? this.outline(path) : [path.at(-1)]).map(tenths);
    // A click with a tool that needs a drag marks nothing.
    if (this.isDragged() && places.every((place) => distance(place, places[0]) < 1)) return;
    this.#places = this.#tool in SHADES ? null : places;
    if (this.#tool === "look") this.#plot(places[0]);
    else if (this.#tool === "scale") this.#askForTheLength(distance(...places));
    else if (this.#tool === "match") this.#outcome.replaceChildren(hint("Now click the same point on the part."));
    else {
      const region = entered("region", {});
      enter("region", JSON.stringify({ ...region, [this.#tool]: [...(region[this.#tool] ?? []), places] }));
    }
  }

  #plot(pixel) {
    const { frames } = this.view;
    if (frames.numbers.length < 2) return;
    this.#chart.abort();
    this.#chart = new AbortController();
    const title = `Column ${Math.floor(pixel[0])}, row ${Math.floor(pixel[1])}, over ${frames.times ? "time" : "the frames"}`;
    const values = frames.numbers.map((_, frame) => frames.at(frame, pixel));
    this.#outcome.replaceChildren(timeChart(title, frames.times ?? frames.numbers, { line: values }, this.#chart.signal));
  }

  #askForTheLength(pixels) {
    const length = element("input", { id: "known-length", inputMode: "decimal", size: 8 });
    length.oninput = () => Number(length.value) > 0 && enter("pixel-size", Number((length.value / pixels).toPrecision(5)));
    // Enter would submit the form.
    length.onkeydown = (event) => void (event.key === "Enter" && event.preventDefault());
    const unit = element("span", { className: "length-unit" }, byId("length-unit").value);
    this.#outcome.replaceChildren(element("label", { className: "actions" }, `These ${rounded(pixels)} pixels are`, length, unit));
    length.focus();
  }

  #matchWith(point) {
    if (this.#tool !== "match" || !this.#places) return;
    const matches = [...entered("pairs", []), { pixel: this.#places[0], point }];
    this.#places = null;
    this.#outcome.replaceChildren(hint(`Pair ${matches.length} is at (${point.map((x) => rounded(x)).join(", ")}) on the part.`));
    // The matches place the image, so a pixel size would contradict them.
    enter("pixel-size", "");
    enter("pairs", JSON.stringify(matches));
  }

  /** @param {(places: number[][], fill?: string, label?: string) => void} trace */
  decorate(trace) {
    try {
      for (const [kind, shade] of Object.entries(SHADES)) for (const corners of entered("region", {})[kind] ?? []) trace(corners, shade);
      entered("pairs", []).forEach(({ pixel }, index) => trace([pixel], undefined, String(index + 1)));
    } catch {
      // The server names what is wrong with JSON that was typed in.
    }
    if (this.#places) trace(this.#places);
  }
}
