// Line charts, and readings over time in one.

import { element } from "./dom.js";

const HEIGHT = 180;
const LEAST_WIDTH = 200;
const AXIS = { stroke: "#5b6474", grid: { stroke: "#eceef2", width: 1 }, ticks: { show: false } };
const SERIES = {
  dots: { stroke: "#5b6474", paths: () => null, points: { show: true, size: 4, fill: "#5b6474" } },
  line: { stroke: "#c43a26", width: 2, points: { show: false } },
};

/**
 * A chart under a caption. It follows its width until `signal` ends it.
 * @param {object} options uPlot's, beyond those that all charts share.
 */
export function chart(caption, options, data, signal) {
  const shared = { width: LEAST_WIDTH, legend: { show: false }, cursor: { show: false }, scales: { x: { time: false } } };
  const axes = options.axes.map((axis) => ({ ...AXIS, ...axis }));
  const holder = element("figure", { className: "chart" }, element("figcaption", { className: "hint" }, ...caption));
  const plot = new window.uPlot({ ...shared, ...options, axes }, data, holder);
  const observer = new ResizeObserver(() => plot.setSize({ width: holder.clientWidth || LEAST_WIDTH, height: options.height }));
  observer.observe(holder);
  signal.addEventListener("abort", () => {
    observer.disconnect();
    plot.destroy();
  });
  return { holder, plot };
}

/** @param {{dots?: number[], line?: number[]}} series */
export function timeChart(title, times, series, signal) {
  const options = { height: HEIGHT, series: [{}, ...Object.keys(series).map((kind) => SERIES[kind])], axes: [{ size: 26 }, { size: 50 }] };
  return chart([title], options, [times, ...Object.values(series)], signal).holder;
}
