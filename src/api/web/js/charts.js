// Readings over time.

import { element } from "./dom.js";

const HEIGHT = 180;
const AXIS = { stroke: "#5b6474", grid: { stroke: "#eceef2", width: 1 }, ticks: { show: false } };
const SERIES = {
  dots: { stroke: "#5b6474", paths: () => null, points: { show: true, size: 4, fill: "#5b6474" } },
  line: { stroke: "#c43a26", width: 2, points: { show: false } },
};

/**
 * @param {{dots?: number[], line?: number[]}} series
 * @param {AbortSignal} signal The chart follows its width until then.
 */
export function timeChart(title, times, series, signal) {
  const options = {
    width: 200,
    height: HEIGHT,
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false } },
    series: [{}, ...Object.keys(series).map((kind) => SERIES[kind])],
    axes: [{ ...AXIS, size: 26 }, { ...AXIS, size: 50 }],
  };
  const holder = element("figure", { className: "chart" }, element("figcaption", { className: "hint" }, title));
  const plot = new window.uPlot(options, [times, ...Object.values(series)], holder);
  const observer = new ResizeObserver(() => plot.setSize({ width: holder.clientWidth || 200, height: HEIGHT }));
  observer.observe(holder);
  signal.addEventListener("abort", () => {
    observer.disconnect();
    plot.destroy();
  });
  return holder;
}
