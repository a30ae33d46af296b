// One panel as three.js objects. Values are never lit, so that their colours match the colour bar.

import * as THREE from "../vendor/three.module.min.js";

const triangles = (faces) => faces.flatMap(([a, b, c, d]) => [a, b, c, a, c, d]);
const share = ({ range: [low, high] }, value) => ((value ?? low) - low) / (high - low);

/** Red, green, blue and opacity. */
function colourOf(panel, value) {
  const last = panel.colours.length - 1;
  const step = Math.min(Math.max(Math.round(share(panel, value) * last), 0), last);
  return [...panel.colours[step], value === null ? 0 : 255];
}

function texture(pixels, width) {
  const made = new THREE.DataTexture(new Uint8Array(pixels.flat()), width, pixels.length / width);
  return Object.assign(made, { colorSpace: THREE.SRGBColorSpace, needsUpdate: true });
}

function geometry(positions, { index, uv } = {}) {
  const made = new THREE.BufferGeometry();
  made.setAttribute("position", new THREE.Float32BufferAttribute(positions.flat(), 3));
  if (uv) made.setAttribute("uv", new THREE.Float32BufferAttribute(uv.flat(), 2));
  return index ? made.setIndex(index) : made;
}

function image(panel, { columns, corner, across, down }) {
  const uv = [[0, 0], [1, 0], [1, 1], [0, 1]];
  const corners = uv.map(([s, t]) => corner.map((start, d) => start + s * across[d] + t * down[d]));
  const map = texture(panel.values.map((value) => colourOf(panel, value)), columns);
  const material = new THREE.MeshBasicMaterial({ map, side: THREE.DoubleSide, alphaTest: 0.5 });
  return new THREE.Mesh(geometry(corners, { uv, index: triangles([[0, 1, 2, 3]]) }), material);
}

function dots(panel, { points, radius }) {
  const known = [...points.keys()].filter((reading) => panel.values[reading] !== null);
  const ball = new THREE.IcosahedronGeometry(radius, known.length > 2000 ? 0 : 2);
  const mesh = new THREE.InstancedMesh(ball, new THREE.MeshBasicMaterial(), known.length);
  for (const [instance, reading] of known.entries()) {
    const [red, green, blue] = colourOf(panel, panel.values[reading]).map((channel) => channel / 255);
    mesh.setMatrixAt(instance, new THREE.Matrix4().makeTranslation(...points[reading]));
    mesh.setColorAt(instance, new THREE.Color().setRGB(red, green, blue, THREE.SRGBColorSpace));
  }
  return mesh;
}

export class PanelMeshes {
  part = new THREE.Scene();
  /** Drawn over the part, so that a sensor inside it shows too. */
  readings = new THREE.Scene();
  #cut = null;

  /** @param {object} [panel] Without one, the bare part. */
  constructor(scene, panel) {
    this.scene = scene;
    this.field = panel && !panel.at_readings ? panel : null;
    const surface = { side: THREE.DoubleSide, polygonOffset: true, polygonOffsetFactor: 1, polygonOffsetUnits: 1 };
    const map = this.field && texture(panel.colours.map((colour) => [...colour, 255]), panel.colours.length);
    this.material = map
      ? new THREE.MeshBasicMaterial({ ...surface, map })
      : new THREE.MeshLambertMaterial({ ...surface, color: 0xe2e5ea, flatShading: true });
    const uv = this.field?.values.map((value) => [share(panel, value), 0.5]);
    const skin = new THREE.Mesh(geometry(scene.nodes, { index: triangles(scene.faces), uv }), this.material.clone());
    const ink = new THREE.LineBasicMaterial({ color: 0x8a92a3 });
    const edges = new THREE.LineSegments(geometry(scene.nodes, { index: scene.edges.flat() }), ink);
    this.skin = skin.material;
    this.lamp = new THREE.DirectionalLight(0xffffff, 1.6);
    this.part.add(skin, edges, this.lamp, new THREE.AmbientLight(0xffffff, 1.6));
    if (panel?.at_readings) this.readings.add((scene.readings.layout === "grid" ? image : dots)(panel, scene.readings));
  }

  /** Closes the solid along a slice, or removes the slice if there are no corners. */
  setCut(corners) {
    this.#cut?.removeFromParent().geometry.dispose();
    const { field, scene } = this;
    const between = ({ from, to, share: along }, value) => value(from) * (1 - along) + value(to) * along;
    const positions = corners.map((corner) => [0, 1, 2].map((d) => between(corner, (node) => scene.nodes[node][d])));
    const uv = field && corners.map((corner) => [between(corner, (node) => share(field, field.values[node])), 0.5]);
    this.#cut = new THREE.Mesh(geometry(positions, { uv }), this.material);
    this.part.add(this.#cut);
  }

  /** @param {?{axis: number, level: number}} plane What lies between it and the eye is left out. */
  render(renderer, camera, plane) {
    const side = plane && (camera.eye.getComponent(plane.axis) > 0 ? 1 : -1);
    const normal = plane && new THREE.Vector3().setComponent(plane.axis, -side);
    this.skin.clippingPlanes = plane ? [new THREE.Plane(normal, side * plane.level)] : [];
    this.lamp.position.copy(camera.eye).addScaledVector(camera.up, 0.4).addScaledVector(camera.right, -0.3);
    renderer.clear();
    renderer.render(this.part, camera.forRenderer());
    renderer.clearDepth();
    renderer.render(this.readings, camera.forRenderer());
  }

  dispose() {
    for (const child of [...this.part.children, ...this.readings.children]) {
      for (const resource of [child.geometry, child.material?.map, child.material]) resource?.dispose();
    }
  }
}
