// What a recording adds to a result: the estimated constants, and the readings over time.

import { element } from "./dom.js";
import { measured, rounded } from "./numbers.js";

const HEIGHT = 180;

/** @param {string} pointer into the spec, such as `/model/heating/start` */
export function constantName(pointer) {
  return pointer.replace(/^\/model\/(heating\/)?/, "").replaceAll("/", " ");
}

/** @param {Record<string, {value: number, std: number}>} estimates */
export function estimateTable(estimates) {
  const row = ([pointer, { value, std }]) =>
    element("tr", {}, element("th", { scope: "row" }, constantName(pointer)), element("td", {}, measured(value, std)));
  const caption = element("caption", { className: "hint" }, "Fitted together with the sources, in your own units.");
  return element("table", {}, caption, element("tbody", {}, ...Object.entries(estimates).map(row)));
}

/**
 * One chart for each history. The charts follow their width until the signal is aborted.
 * @param {{position: number[], times: number[], measured: number[], predicted: number[]}[]} histories
 * @param {AbortSignal} signal
 */
export function historyCharts(histories, signal) {
  const axis = { stroke: "#5b6474", grid: { stroke: "#eceef2", width: 1 }, ticks: { show: false } };
  const options = {
    width: 200,
    height: HEIGHT,
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false } },
    series: [
      {},
      { stroke: "#5b6474", paths: () => null, points: { show: true, size: 4, fill: "#5b6474" } },
      { stroke: "#c43a26", width: 2, points: { show: false } },
    ],
    axes: [{ ...axis, size: 26 }, { ...axis, size: 50 }],
  };
  const chart = (history, index) => {
    const place = history.position.map((value) => rounded(value)).join(", ");
    const title = `Beside source ${index + 1}, at (${place}): readings as dots, the model as a line`;
    const holder = element("figure", { className: "chart" }, element("figcaption", { className: "hint" }, title));
    const plot = new window.uPlot(options, [history.times, history.measured, history.predicted], holder);
    const observer = new ResizeObserver(() => plot.setSize({ width: holder.clientWidth || 200, height: HEIGHT }));
    observer.observe(holder);
    signal.addEventListener("abort", () => {
      observer.disconnect();
      plot.destroy();
    });
    return holder;
  };
  return element("div", { className: "columns" }, ...histories.map(chart));
}
