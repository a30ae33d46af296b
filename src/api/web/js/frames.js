// The frames of a preview, as the server sends them.

const MISSING = 65535;
/** This share of the readings at the cold end, such as dead pixels, does not set the colours. */
const COLD_SHARE = 0.003;
/** At the hot end it is less, since a source may cover only a few pixels. */
const HOT_SHARE = 0.00005;

export class Frames {
  /** @param {number[]} [times] Of all the file's frames. */
  constructor({ frames, rows, columns, stride, range, levels }, times) {
    Object.assign(this, { numbers: frames, rows, columns, stride, range, times: times && frames.map((frame) => times[frame]) });
    const text = atob(levels);
    this.levels = new Uint16Array(text.length / 2).map((_, k) => text.charCodeAt(2 * k) + 256 * text.charCodeAt(2 * k + 1));
    const counts = new Uint32Array(MISSING + 1);
    for (const level of this.levels) counts[level]++;
    const known = this.levels.length - counts[MISSING];
    const quantile = (share) => {
      let sum = 0;
      return counts.findIndex((count) => (sum += count) > share * (known - 1));
    };
    this.shown = [quantile(COLD_SHARE), quantile(1 - HOT_SHARE)];
  }

  #of(frame) {
    return this.levels.subarray(frame * this.rows * this.columns, (frame + 1) * this.rows * this.columns);
  }

  valueOf(level) {
    return level === MISSING ? null : this.range[0] + (level / (MISSING - 1)) * (this.range[1] - this.range[0]);
  }

  /** The frame with the most heat in it. */
  warmest() {
    const sums = this.numbers.map((_, frame) => this.#of(frame).reduce((sum, level) => sum + (level % MISSING), 0));
    return sums.indexOf(sums.reduce((a, b) => Math.max(a, b)));
  }

  /** @param {number[]} pixel The file's [column, row]. */
  at(frame, pixel) {
    const [column, row] = [this.columns, this.rows].map((count, d) => Math.min(Math.floor(pixel[d] / this.stride), count - 1));
    return this.valueOf(this.#of(frame)[row * this.columns + column]);
  }

  picture(frame, colours) {
    const picture = new ImageData(this.columns, this.rows);
    const [low, high] = this.shown;
    this.#of(frame).forEach((level, k) => {
      if (level === MISSING) return;
      picture.data.set(colours[Math.min(Math.max(Math.round((255 * (level - low)) / (high - low || 1)), 0), 255)], 4 * k);
      picture.data[4 * k + 3] = 255;
    });
    return picture;
  }
}
