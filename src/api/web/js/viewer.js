// A scene's panels side by side, which turn, move and zoom together.

import { WebGLRenderer } from "../vendor/three.module.min.js";
import { Camera, MARGIN } from "./camera.js";
import { element, hint } from "./dom.js";
import { PanelMeshes } from "./meshes.js";
import { rounded } from "./numbers.js";
import { drawAxes, drawColourBar, drawCrosshair, drawSources } from "./overlay.js";
import { palette, paletteChoice } from "./palettes.js";
import { pick } from "./picking.js";
import { slice } from "./slice.js";

const ARROWS = { ArrowLeft: [-15, 0], ArrowRight: [15, 0], ArrowUp: [0, -15], ArrowDown: [0, 15] };
const ZOOM_KEYS = { "+": 1.25, "=": 1.25, "-": 0.8 };
/** The wheel's pixels for a zoom by e. */
const WHEEL = 500;
/** In pixels. A pointer that has moved less than this was clicked, and not dragged. */
const STILL = 4;
const ORDER = ["Measurement", "Model", "Residual"];
const rank = ({ title }) => (ORDER.includes(title) ? ORDER.indexOf(title) : ORDER.length);
/** Browsers allow few WebGL contexts, so one draws every panel in turn. */
let renderer = null;

class Viewer {
  #plane = null;
  #isDue = false;
  #axis = element("select", {}, ...["none", "x", "y", "z"].map((name) => element("option", {}, name)));
  #level = element("input", { type: "range", min: 0.001, max: 0.999, step: 0.001, value: 0.5, ariaLabel: "Slice position" });
  #levelText = element("output", { className: "hint" });

  constructor(holder, scene, sources, signal) {
    Object.assign(this, { holder, scene, sources, signal, camera: new Camera(scene) });
    this.panels = (scene.panels.length > 0 ? scene.panels.toSorted((a, b) => rank(a) - rank(b)) : [undefined]).map((panel) => this.#createPanel(panel));
    const figures = element("div", { className: this.panels.length === 4 ? "columns pairs" : "columns" }, ...this.panels.map((panel) => panel.figure));
    holder.replaceChildren(figures, this.#createControls());
    const observer = new ResizeObserver(() => this.#redraw());
    observer.observe(figures);
    signal.addEventListener("abort", () => {
      observer.disconnect();
      for (const { meshes } of this.panels) meshes.dispose();
    });
    // A solid would hide its sources. A CAD part has no inside to show, only its surface.
    if (this.camera.isSolid && scene.blocks.length > 0 && sources.length > 0) this.#cutAt(sources[0]);
  }

  sliceThrough(source) {
    this.#cutAt(source);
    this.holder.scrollIntoView({ block: "nearest" });
  }

  #cutAt({ position }) {
    const facing = this.camera.eye.toArray().map(Math.abs);
    const axis = this.#plane?.axis ?? facing.indexOf(Math.max(...facing));
    this.#axis.selectedIndex = axis + 1;
    this.#level.value = (position[axis] - this.scene.origin[axis]) / this.scene.extent[axis];
    this.#cut();
  }

  #cut() {
    const axis = this.#axis.selectedIndex - 1;
    this.#plane = axis < 0 ? null : { axis, level: this.#level.valueAsNumber * this.scene.extent[axis] };
    this.#level.disabled = !this.#plane;
    this.#levelText.value = this.#plane ? `${"xyz"[axis]} = ${rounded(this.#plane.level + this.scene.origin[axis], 3)}` : "";
    const corners = this.#plane ? slice(this.scene, axis, this.#plane.level) : [];
    for (const { meshes } of this.panels) if (meshes.field) meshes.setCut(corners);
    this.#redraw();
  }

  #createControls() {
    const { camera } = this;
    const button = (text, ariaLabel, action) =>
      element("button", { type: "button", ariaLabel, onclick: () => this.#redraw(action) }, text);
    const controls = element(
      "div",
      { className: "actions view-controls" },
      button("+", "Zoom in", () => camera.magnify(1.25)),
      button("−", "Zoom out", () => camera.magnify(0.8)),
      button("Reset view", "Reset view", () => camera.reset()),
    );
    if (camera.isSolid && this.panels.some(({ meshes }) => meshes.field)) {
      this.#axis.onchange = this.#level.oninput = () => this.#cut();
      this.#level.disabled = true;
      controls.append(element("label", {}, "Slice", this.#axis), this.#level, this.#levelText);
    }
    if (this.scene.panels.length > 0) controls.append(paletteChoice(() => this.#recolour()));
    controls.append(hint(`Drag or use the arrow keys to ${camera.isSolid ? "turn, and with Shift to move" : "move"}. The wheel zooms.`));
    return controls;
  }

  #meshesFor(panel) {
    if (panel && panel.title !== "Residual") panel.colours = palette();
    return new PanelMeshes(this.scene, panel);
  }

  #recolour() {
    for (const shown of this.panels) {
      shown.meshes.dispose();
      shown.meshes = this.#meshesFor(shown.panel);
    }
    this.#cut();
  }

  /** Tells the page which point of the part was clicked. */
  #pickAt(pixel) {
    const detail = pick(this.scene, this.camera, pixel);
    if (detail) this.holder.dispatchEvent(new CustomEvent("pick", { detail, bubbles: true }));
  }

  #createPanel(panel) {
    const { camera } = this;
    const { title = "The part", caption = "" } = panel ?? {};
    const canvas = element("canvas", { tabIndex: 0, role: "img", ariaLabel: `${title}. ${caption}` });
    const readout = element("output", { className: "hint", ariaLive: "off" });
    const move = (event, step) => this.#redraw(() => camera[camera.isSolid && !event.shiftKey ? "turn" : "pan"](...step));
    const under = (event) => [event.offsetX, event.offsetY];
    canvas.onpointerdown = (pressed) => {
      canvas.setPointerCapture(pressed.pointerId);
      const isClick = (event) => Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < STILL;
      canvas.onpointerup = (event) => !panel && isClick(event) && this.#pickAt(under(event));
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.#redraw(() => camera.magnify(Math.exp(-event.deltaY / WHEEL), under(event)));
    };
    canvas.onpointermove = (event) => {
      if (canvas.hasPointerCapture(event.pointerId)) move(event, [event.movementX, event.movementY]);
      else if (!camera.isSolid) readout.value = this.#describe(panel, under(event));
    };
    canvas.onfocus = canvas.onblur = () => this.#redraw();
    canvas.onpointerleave = () => (readout.value = "");
    canvas.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key in ARROWS) move(event, ARROWS[event.key]);
      else if (event.key in ZOOM_KEYS) this.#redraw(() => camera.magnify(ZOOM_KEYS[event.key]));
      else if (event.key === "Enter" && !panel) this.#pickAt([MARGIN.left + camera.width / 2, MARGIN.top + camera.height / 2]);
      else return;
      event.preventDefault();
    };
    const heading = element("figcaption", {}, element("h3", {}, title), hint(caption));
    const figure = element("figure", { className: "panel" }, heading, canvas, readout);
    return { panel, canvas, figure, meshes: this.#meshesFor(panel) };
  }

  /** The place under the pointer on a flat part, and the value there. */
  #describe(panel, pixel) {
    const { origin, extent, readings, nodes } = this.scene;
    const [x, y] = this.camera.position(pixel);
    if (!(x >= 0 && y >= 0 && x <= extent[0] && y <= extent[1])) return "";
    let index = -1;
    if (panel?.at_readings && readings.layout === "grid") {
      const { corner, across, down, rows, columns } = readings;
      const [dx, dy, area] = [x - corner[0], y - corner[1], across[0] * down[1] - across[1] * down[0]];
      const column = Math.floor((columns * (dx * down[1] - dy * down[0])) / area);
      const row = Math.floor((rows * (dy * across[0] - dx * across[1])) / area);
      if (column >= 0 && column < columns) index = row * columns + column;
    } else {
      let nearest = (0.02 * this.camera.size) ** 2;
      (panel?.at_readings ? readings.points : nodes).forEach((point, number) => {
        const squared = (point[0] - x) ** 2 + (point[1] - y) ** 2;
        if (squared < nearest) [nearest, index] = [squared, number];
      });
    }
    const value = panel?.values[index];
    return `(${rounded(x + origin[0])}, ${rounded(y + origin[1])})${Number.isFinite(value) ? `: ${rounded(value, 5)}` : ""}`;
  }

  #redraw(change) {
    change?.();
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      const width = this.panels[0].canvas.clientWidth - MARGIN.left - MARGIN.right;
      if (width > 0 && !this.signal.aborted) this.#draw(width);
    });
  }

  #draw(width) {
    const { camera, scene } = this;
    camera.fit(width);
    // Two samples each way smooth the edges, and unlike multisampling never mix values before colouring them.
    const density = Math.max(devicePixelRatio, 2);
    renderer.setDrawingBufferSize(camera.width, camera.height, density);
    for (const { panel, canvas, meshes } of this.panels) {
      canvas.width = density * (MARGIN.left + camera.width + MARGIN.right);
      canvas.height = density * (MARGIN.top + camera.height + (panel ? MARGIN.bottom : 44));
      const context = canvas.getContext("2d");
      context.scale(density, density);
      meshes.render(renderer, camera, meshes.field && this.#plane);
      context.drawImage(renderer.domElement, MARGIN.left, MARGIN.top, camera.width, camera.height);
      drawAxes(context, scene, camera);
      if (!panel && canvas.matches(":focus-visible")) drawCrosshair(context, camera);
      if (panel) drawColourBar(context, panel, camera);
      if (panel?.shows_sources) drawSources(context, scene, camera, this.sources);
    }
    this.holder.dataset.drawings = Number(this.holder.dataset.drawings ?? 0) + 1;
  }
}

/**
 * @param {HTMLElement} holder
 * @param {AbortSignal} signal Frees the graphics card's memory.
 * @returns {?Viewer} Null in a browser that cannot draw it.
 */
export function showScene(holder, scene, sources, signal) {
  try {
    renderer ??= Object.assign(new WebGLRenderer({ alpha: true }), { autoClear: false, localClippingEnabled: true });
  } catch {
    holder.replaceChildren(hint("This browser has no WebGL. A result's overview.png has the same panels."));
    return null;
  }
  return new Viewer(holder, scene, sources, signal);
}
