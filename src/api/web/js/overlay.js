// What is drawn flat on a panel: axes, the colour bar and the marks of the sources.

import { MARGIN } from "./camera.js";
import { ticks } from "./numbers.js";

const FAINT = "#5b6474";
/** No colour of the temperature scale is near it. */
const MARK = "#5eead4";
const MOST_MARKS = 40;

function line(context, from, to) {
  context.beginPath();
  context.moveTo(...from);
  context.lineTo(...to);
  context.stroke();
}

function usePen(context, colour, font = "11.5px") {
  Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: 1, textAlign: "center" });
  Object.assign(context, { font: `${font} system-ui, sans-serif`, textBaseline: "middle" });
}

/** A scale from `low` to `high` between two pixels, with its labels towards `normal`. */
function ruler(context, [start, end], [low, high], normal, name) {
  const at = (share, distance) => start.map((first, d) => first + share * (end[d] - first) + distance * normal[d]);
  const length = Math.hypot(end[0] - start[0], end[1] - start[1]);
  usePen(context, FAINT);
  if (name) line(context, at(0, 3), at(1, 3));
  let widest = 0;
  for (const { value, label } of ticks(Math.min(low, high), Math.max(low, high), length / 55)) {
    const [share, width] = [(value - low) / (high - low), context.measureText(label).width];
    line(context, at(share, name ? 3 : 0), at(share, 7));
    context.fillText(label, ...at(share, 10 + 6 * Math.abs(normal[1]) + (width / 2) * Math.abs(normal[0])));
    widest = Math.max(widest, width);
  }
  usePen(context, FAINT, "bold 12px");
  const [x, y] = at(0.5, 20 + 12 * Math.abs(normal[1]) + widest * Math.abs(normal[0]));
  context.fillText(name, Math.max(x, 5), y);
}

function flatAxes(context, scene, camera) {
  const [low, high] = [[MARGIN.left, MARGIN.top + camera.height], [MARGIN.left + camera.width, MARGIN.top]].map(
    (corner) => camera.position(corner).map((x, d) => Math.min(Math.max(x, 0), scene.extent[d])),
  );
  for (const axis of [0, 1]) {
    const ends = [low, low.with(axis, high[axis])].map((end) => camera.pixel(end));
    const range = [low, high].map((end) => end[axis] + scene.origin[axis]);
    const name = axis === 0 && scene.unit ? `x (${scene.unit})` : "xy"[axis];
    ruler(context, ends, range, axis === 0 ? [0, 1] : [-1, 0], name);
  }
}

/** x and y go along the lowest edges of the solid's box, and z along the leftmost. */
function solidAxes(context, { extent, origin }, camera) {
  const centre = camera.pixel(extent.map((length) => length / 2));
  for (const axis of [0, 1, 2]) {
    const inwards = axis === 2 ? camera.right : camera.up;
    const corner = extent.map((length, d) => (inwards.getComponent(d) < 0 ? length : 0));
    const [start, end] = [0, extent[axis]].map((distance) => camera.pixel(corner.with(axis, distance)));
    const length = Math.hypot(end[0] - start[0], end[1] - start[1]);
    if (length < 12) continue;
    const normal = [(start[1] - end[1]) / length, (end[0] - start[0]) / length];
    const side = normal[0] * (start[0] - centre[0]) + normal[1] * (start[1] - centre[1]) < 0 ? -1 : 1;
    const range = [origin[axis], origin[axis] + extent[axis]];
    ruler(context, [start, end], range, normal.map((x) => side * x), "xyz"[axis]);
  }
}

export const drawAxes = (context, scene, camera) => (camera.isSolid ? solidAxes : flatAxes)(context, scene, camera);

export function drawColourBar(context, { colours, range }, camera) {
  const top = MARGIN.top + camera.height + 46;
  const gradient = context.createLinearGradient(MARGIN.left, 0, MARGIN.left + camera.width, 0);
  for (const [step, colour] of colours.entries()) gradient.addColorStop(step / (colours.length - 1), `rgb(${colour})`);
  context.clearRect(0, top - 3, MARGIN.left + camera.width + MARGIN.right, MARGIN.bottom);
  context.fillStyle = gradient;
  context.fillRect(MARGIN.left, top, camera.width, 11);
  ruler(context, [0, camera.width].map((x) => [MARGIN.left + x, top + 11]), range, [0, 1], "");
}

/** A numbered ring around each source, and bars of two standard deviations through it. */
export function drawSources(context, scene, camera, sources) {
  context.save();
  context.beginPath();
  context.rect(MARGIN.left, MARGIN.top, camera.width, camera.height);
  context.clip();
  for (const [index, source] of sources.slice(0, MOST_MARKS).entries()) {
    const position = scene.origin.map((origin, d) => (source.position[d] ?? 0) - origin);
    const [x, y] = camera.pixel(position);
    const radius = Math.min(Math.max(2.5 * source.width * camera.scale, 7), 60);
    Object.assign(context, { strokeStyle: MARK, lineWidth: 1.3, fillStyle: "#181c26" });
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.stroke();
    for (const [axis, deviation] of (source.position_std ?? []).entries()) {
      line(context, ...[-2, 2].map((reach) => camera.pixel(position.with(axis, position[axis] + reach * deviation))));
    }
    // The number stands on the side towards the middle, where it is not cut off.
    const sides = [x > MARGIN.left + 0.8 * camera.width ? -1 : 1, y < MARGIN.top + 0.2 * camera.height ? 1 : -1];
    const label = [x, y].map((centre, d) => centre + sides[d] * (0.71 * radius + 6));
    context.beginPath();
    context.arc(...label, 7.5, 0, 2 * Math.PI);
    context.fill();
    usePen(context, "white", "bold 11px");
    context.fillText(String(index + 1), ...label);
  }
  context.restore();
}

/** The keyboard moves the part beneath this, and Enter picks what it marks. */
export function drawCrosshair(context, camera) {
  const [x, y] = [MARGIN.left + camera.width / 2, MARGIN.top + camera.height / 2];
  usePen(context, "#2563eb");
  line(context, [x - 10, y], [x + 10, y]);
  line(context, [x, y - 10], [x, y + 10]);
}
