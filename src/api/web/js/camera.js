// A parallel projection that all panels of a scene share. Positions are relative to the scene's origin.

import { OrthographicCamera, Vector3 } from "../vendor/three.module.min.js";

/** Pixels around the plot, for the axes and the colour bar. */
export const MARGIN = { left: 52, top: 14, right: 14, bottom: 84 };

export class Camera {
  constructor({ dimension, extent, eye }) {
    this.isSolid = dimension === 3;
    this.extent = extent;
    this.size = Math.hypot(...extent);
    this.firstEye = eye;
    this.reset();
  }

  reset() {
    const [x, y, z] = this.firstEye;
    this.azimuth = this.isSolid ? Math.atan2(y, x) : -Math.PI / 2;
    this.elevation = Math.atan2(z, Math.hypot(x, y));
    this.zoom = 1;
    this.centre = new Vector3(...this.extent).multiplyScalar(0.5);
    this.turn(0, 0);
    // Taken once, so that a solid keeps its size while it turns.
    const along = (axis) => this.extent.reduce((sum, length, d) => sum + length * Math.abs(axis.getComponent(d)), 0);
    this.span = [this.right, this.up].map((axis) => Math.max(along(axis), 1e-3 * this.size));
  }

  /** Gives the plot this width, and the height that suits it. */
  fit(width) {
    const [across, upright] = this.span;
    const tallest = Math.min(width * 1.15, 440);
    this.height = Math.round(Math.min(Math.max((width * upright) / across, this.isSolid ? 0.85 * tallest : 60), tallest));
    this.fittedScale = Math.min(width / across, this.height / upright) * (this.isSolid ? 0.88 : 1);
    this.width = width;
  }

  /** Pixels for each unit of length. */
  get scale() {
    return this.fittedScale * this.zoom;
  }

  turn(right, down) {
    this.azimuth -= right / 100;
    this.elevation = Math.min(Math.max(this.elevation + down / 100, -Math.PI / 2), Math.PI / 2);
    const level = Math.cos(this.elevation);
    this.eye = new Vector3(level * Math.cos(this.azimuth), level * Math.sin(this.azimuth), Math.sin(this.elevation));
    this.right = new Vector3(-Math.sin(this.azimuth), Math.cos(this.azimuth), 0);
    this.up = this.eye.clone().cross(this.right);
  }

  pan(right, down) {
    this.centre.addScaledVector(this.right, -right / this.scale).addScaledVector(this.up, down / this.scale);
  }

  /** @param {number[]} [pixel] It stays where it is; by default the middle does. */
  magnify(factor, pixel) {
    const offset = pixel ? [pixel[0] - MARGIN.left - this.width / 2, pixel[1] - MARGIN.top - this.height / 2] : [0, 0];
    this.pan(-offset[0], -offset[1]);
    this.zoom = Math.min(Math.max(this.zoom * factor, 0.5), 50);
    this.pan(...offset);
  }

  /**
   * @param {number[]} position
   * @returns {[number, number]} Its pixel on a panel.
   */
  pixel(position) {
    const offset = new Vector3(...position).sub(this.centre).multiplyScalar(this.scale);
    return [MARGIN.left + this.width / 2 + offset.dot(this.right), MARGIN.top + this.height / 2 - offset.dot(this.up)];
  }

  /** The inverse of `pixel`, for a flat part. */
  position([x, y]) {
    const [right, up] = [x - MARGIN.left - this.width / 2, MARGIN.top + this.height / 2 - y];
    return [this.centre.x + right / this.scale, this.centre.y + (this.up.y * up) / this.scale, 0];
  }

  forRenderer() {
    const [x, y] = [this.width, this.height].map((pixels) => pixels / 2 / this.scale);
    const camera = new OrthographicCamera(-x, x, y, -y, 0, 8 * this.size);
    camera.position.copy(this.centre).addScaledVector(this.eye, 4 * this.size);
    camera.up.copy(this.up);
    camera.lookAt(this.centre);
    return camera;
  }
}
