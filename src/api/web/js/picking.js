// The point of a part that lies under a pixel of its panel.

import { Vector3 } from "../vendor/three.module.min.js";

/** In pixels: a click this near a corner means the corner. */
const SNAP = 10;
/** Two edges make a corner if the cosine of the turn between them is below this. */
const STRAIGHT = 0.85;
/** A corner is hidden if the surface in front of it is nearer by this share of the part's size. */
const HIDDEN = 0.03;

/** The nodes at which the part's edges turn or branch. */
function corners({ nodes, edges }) {
  const directions = new Map();
  for (const [from, to] of edges.flatMap((edge) => [edge, edge.toReversed()])) {
    const direction = new Vector3(...nodes[to]).sub(new Vector3(...nodes[from])).normalize();
    directions.set(from, [...(directions.get(from) ?? []), direction]);
  }
  const turns = ([first, ...others]) => others.some((other) => Math.abs(first.dot(other)) < STRAIGHT);
  return [...directions].filter(([, around]) => turns(around)).map(([node]) => node);
}

/** The nearest point of the surface that covers a pixel. */
function surfaceAt({ nodes, faces }, pixels, [x, y], nearness) {
  let best = null;
  for (const triangle of faces.flatMap(([a, b, c, d]) => [[a, b, c], [a, c, d]])) {
    const areas = [0, 1, 2].map((k) => {
      const [p, q] = [1, 2].map((next) => pixels[triangle[(k + next) % 3]]);
      return (p[0] - x) * (q[1] - y) - (p[1] - y) * (q[0] - x);
    });
    const whole = areas[0] + areas[1] + areas[2];
    if (!areas.every((area) => area / whole >= 0)) continue;
    const point = [0, 1, 2].map((d) => triangle.reduce((sum, node, k) => sum + (areas[k] / whole) * nodes[node][d], 0));
    if (!best || nearness(point) > nearness(best)) best = point;
  }
  return best;
}

/** @returns {?number[]} In the part's own coordinates. */
export function pick(scene, camera, pixel) {
  const pixels = scene.nodes.map((node) => camera.pixel(node));
  const nearness = (point) => camera.eye.dot(new Vector3(...point));
  const gap = (node) => Math.hypot(pixels[node][0] - pixel[0], pixels[node][1] - pixel[1]);
  const isSeen = (node) => {
    const front = surfaceAt(scene, pixels, pixels[node], nearness);
    return !front || nearness(front) < nearness(scene.nodes[node]) + HIDDEN * camera.size;
  };
  const corner = corners(scene).filter((node) => gap(node) < SNAP).toSorted((a, b) => gap(a) - gap(b)).find(isSeen);
  const point = corner === undefined ? surfaceAt(scene, pixels, pixel, nearness) : scene.nodes[corner];
  // The nodes are in single precision.
  const decimals = Math.min(Math.max(6 - Math.ceil(Math.log10(camera.size)), 0), 20);
  return point && point.slice(0, scene.dimension).map((x, d) => Number((x + scene.origin[d]).toFixed(decimals)));
}
