// A camera's frames as the camera shows them, with a cursor that the pointer and the keyboard both move.
// Places are the file's [column, row], in which the first pixel spans 0 to 1.

import { element } from "./dom.js";
import { rounded } from "./numbers.js";
import { palette, paletteChoice } from "./palettes.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const WITH_SHIFT = 10;
const TALLEST = 480;
const MARK = "#5eead4";

export class ImageView {
  canvas = element("canvas", { id: "image", tabIndex: 0, role: "application", ariaLabel: "The measurement. The arrow keys move the cursor, and Enter is a click." });
  #readout = element("output", { className: "hint" });
  #slider = element("input", { type: "range", min: 0, step: 1, ariaLabel: "Frame" });
  #frameText = element("output", { className: "hint" });
  #bar = element("canvas", { width: 256, height: 1, className: "colour-bar" });
  #picture = element("canvas");
  /** The places of a gesture that is under way. */
  #path = null;

  /**
   * @param {import("./frames.js").Frames} frames
   * @param {{isDragged: () => boolean, outline: Function, finish: Function, decorate: Function}} tool
   */
  constructor(frames, size, tool, signal) {
    Object.assign(this, { frames, size, tool, cursor: size.map((count) => Math.floor(count / 2) + 0.5) });
    Object.assign(this.#picture, { width: frames.columns, height: frames.rows });
    Object.assign(this.#slider, { max: frames.numbers.length - 1, value: frames.warmest(), oninput: () => this.#showFrame() });
    const [low, high] = frames.shown.map((level) => element("span", { className: "hint" }, rounded(frames.valueOf(level) ?? 0)));
    const playing = element("label", { className: "playing", hidden: frames.numbers.length < 2 }, "Frame", this.#slider, this.#frameText);
    const scale = element("div", { className: "actions view-controls" }, low, this.#bar, high, paletteChoice(() => this.#showFrame()));
    this.figure = element("figure", { className: "image" }, this.canvas, this.#readout, playing, scale);
    this.#listen();
    const observer = new ResizeObserver(() => this.draw());
    observer.observe(this.figure);
    signal.addEventListener("abort", () => observer.disconnect());
    this.#showFrame();
  }

  #listen() {
    const { canvas } = this;
    const under = (event) => [event.offsetX, event.offsetY].map((offset) => offset / this.scale);
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#path = [];
      this.#moveTo(under(event));
    };
    canvas.onpointermove = (event) => this.#moveTo(under(event));
    canvas.onpointerup = () => this.#finish();
    canvas.onpointercancel = () => (this.#path = null);
    canvas.onkeydown = (event) => {
      if (event.key in ARROWS) this.#moveTo(this.cursor.map((x, d) => x + ARROWS[event.key][d] * (event.shiftKey ? WITH_SHIFT : 1)));
      else if (event.key === "Enter") this.#press();
      else if (event.key === "Escape") this.#path = null;
      else return;
      event.preventDefault();
      this.draw();
    };
  }

  /** On the keyboard, a drag is Enter at both of its ends. */
  #press() {
    const isStart = !this.#path;
    this.#path ??= [this.cursor];
    if (!isStart || !this.tool.isDragged()) this.#finish();
  }

  #finish() {
    const path = this.#path;
    this.#path = null;
    if (path) this.tool.finish(path);
    this.draw();
  }

  #moveTo(place) {
    this.cursor = place.map((x, d) => Math.min(Math.max(x, 0), this.size[d]));
    this.#path?.push(this.cursor);
    const value = this.frames.at(this.#slider.valueAsNumber, this.cursor);
    const [column, row] = this.cursor.map((x, d) => Math.min(Math.floor(x), this.size[d] - 1));
    this.#readout.value = `Column ${column}, row ${row}: ${value === null ? "missing" : rounded(value)}`;
    this.draw();
  }

  #showFrame() {
    const frame = this.#slider.valueAsNumber;
    const colours = palette();
    this.#picture.getContext("2d").putImageData(this.frames.picture(frame, colours), 0, 0);
    const bar = new ImageData(new Uint8ClampedArray(colours.flatMap((colour) => [...colour, 255])), colours.length);
    this.#bar.getContext("2d").putImageData(bar, 0, 0);
    const time = this.frames.times?.[frame];
    this.#frameText.value = `${this.frames.numbers[frame]}${time === undefined ? "" : `, at ${rounded(time)}`}`;
    this.draw();
  }

  draw() {
    const { canvas, size, frames } = this;
    this.scale = Math.min(this.figure.clientWidth / size[0], TALLEST / size[1]);
    if (!(this.scale > 0)) return;
    const [width, height] = size.map((count) => Math.max(Math.round(count * this.scale), 1));
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    context.imageSmoothingEnabled = false;
    context.drawImage(this.#picture, 0, 0, ...[frames.columns, frames.rows].map((count) => count * frames.stride * this.scale));
    const trace = (places, fill, label = "") => this.#trace(context, places, fill, label);
    this.tool.decorate(trace);
    if (this.#path && this.tool.isDragged()) trace(this.tool.outline(this.#path));
    if (canvas.matches(":focus-visible")) trace([this.cursor]);
  }

  /** A ring around one place, or the closed line through several. */
  #trace(context, places, fill, label) {
    const pixels = places.map((place) => place.map((x) => x * this.scale));
    context.beginPath();
    if (pixels.length === 1) context.arc(...pixels[0], 6, 0, 2 * Math.PI);
    else for (const pixel of pixels) context.lineTo(...pixel);
    context.closePath();
    context.fillStyle = fill ?? "transparent";
    context.fill();
    // A dark rim keeps the mark visible on every palette.
    for (const [strokeStyle, lineWidth] of [["#181c26", 3.5], [MARK, 1.5]]) {
      Object.assign(context, { strokeStyle, lineWidth, font: "bold 13px system-ui, sans-serif", fillStyle: MARK });
      context.stroke();
      context[strokeStyle === MARK ? "fillText" : "strokeText"](label, pixels[0][0] + 9, pixels[0][1] - 7);
    }
  }
}
