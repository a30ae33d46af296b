// The live phase, and the charts of the iteration.

import { chart } from "./charts.js";
import { byId, element } from "./dom.js";
import { rounded } from "./numbers.js";
import { constantName } from "./tables.js";

const HEIGHT = 130;
const QUANTITIES = [
  { key: "objective", title: "Objective", stroke: "#781c6d" },
  { key: "residual", title: "Residual, in units of the noise", stroke: "#d9530f" },
  { key: "active", title: "Active coefficients", stroke: "#0f766e" },
];

function createChart({ key, title, stroke }, signal) {
  const latest = element("strong", { id: `latest-${key}` });
  const options = {
    height: HEIGHT,
    series: [{}, { stroke, width: 2, points: { size: 5, fill: stroke } }],
    axes: [
      { size: 26, incrs: [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 5000] },
      { size: 58, space: 20, values: (_, values) => values.map((value) => rounded(value)) },
    ],
  };
  return { key, latest, ...chart([title, latest], options, [[], []], signal) };
}

export class Progress {
  #steps = [];
  #charts;

  /** @param {AbortSignal} signal */
  constructor(signal) {
    this.#charts = QUANTITIES.map((quantity) => createChart(quantity, signal));
    byId("phase").textContent = "";
    byId("charts").replaceChildren(...this.#charts.map(({ holder }) => holder));
    this.#draw();
  }

  receive(kind, data) {
    const say = (text) => (byId("phase").textContent = text);
    if (kind === "iteration") this.#steps.push(data);
    if (kind === "phase") say(`Phase: ${data.phase}`);
    if (kind === "estimates") {
      const values = Object.entries(data.estimates).map(([pointer, value]) => `${constantName(pointer)} ${rounded(value)}`);
      say(`Fitting ${data.sources} sources: ${values.join(", ")}`);
    }
    if (kind === "state" && data.state === "queued") say(`Waiting for a worker${data.reason ? `: ${data.reason}` : ""}`);
    // Each attempt starts afresh.
    if (kind === "state" && data.state === "running") this.#steps = [];
    if (kind === "done") say(`The job ${data.state === "cancelled" ? "was " : ""}${data.state}${this.#steps.length > 1 ? ` after ${this.#steps.length} steps` : ""}.`);
    this.#draw();
  }

  #draw() {
    byId("charts").hidden = this.#steps.length === 0;
    for (const { key, latest, plot } of this.#charts) {
      const values = this.#steps.map((step) => (Math.abs(step[key]) < 1e300 ? step[key] : null));
      latest.textContent = Number.isFinite(values.at(-1)) ? rounded(values.at(-1), 5) : "";
      plot.setData([values.map((_, index) => index + 1), values]);
    }
  }
}
