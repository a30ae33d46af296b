// A job that succeeded: warnings, pictures, sources and files.

import { downloadButton, json, patiently } from "./api.js";
import { byId, element, hint, notice } from "./dom.js";
import { measured, rounded } from "./numbers.js";
import { estimateTable, historyCharts } from "./recording.js";
import { showScene } from "./viewer.js";

const MOST_ROWS = 500;
const QUANTITIES = { heat: "Heat", power: "Power", width: "Width", start: "Start", duration: "Duration" };

function facts({ sources, fit, discretization, work }) {
  const ofFit = fit && [
    `${fit.readings.used} readings`,
    `noise ${rounded(fit.noise_std, 3)}`,
    `ambient ${rounded(fit.ambient)}`,
    `reduced χ² ${rounded(fit.reduced_chi_square, 3)}`,
    ...(fit.unexplained === undefined ? [] : [`${(100 * fit.unexplained).toFixed(1)}% of the peak unexplained`]),
  ];
  const count = `${sources.length} source${sources.length === 1 ? "" : "s"}`;
  return [count, ...(ofFit ?? []), `${discretization.unknowns} unknowns`, `${rounded(work.seconds, 2)} s`].join(" · ");
}

/** @param {(source: object) => void} sliceThrough */
function sourceTable(sources, sliceThrough) {
  if (sources.length === 0) return hint("None.");
  const axes = ["x", "y", "z"].slice(0, sources[0].position.length);
  const shown = Object.keys(QUANTITIES).filter((name) => sources.every((source) => name in source));
  const row = (source, index) => {
    const cells = [
      ...source.position.map((value, axis) => measured(value, source.position_std?.[axis])),
      ...shown.map((name) => measured(source[name], source[`${name}_std`])),
      ...(axes.length === 3 ? [element("button", { onclick: () => sliceThrough(source) }, "Slice here")] : []),
    ];
    const number = element("th", { scope: "row" }, String(index + 1));
    return element("tr", {}, number, ...cells.map((cell) => element("td", {}, cell)));
  };
  const titles = ["Source", ...axes, ...shown.map((name) => QUANTITIES[name]), ...(axes.length === 3 ? ["View"] : [])];
  const notes = [
    "Strongest first.",
    sources[0].heat_std === undefined ? "" : "± is one standard deviation; the bars in the rings reach two.",
    sources.length > MOST_ROWS ? `${sources.length - MOST_ROWS} more are in sources.csv.` : "",
  ];
  const table = element(
    "table",
    {},
    element("caption", { className: "hint" }, notes.join(" ")),
    element("thead", {}, element("tr", {}, ...titles.map((title) => element("th", { scope: "col" }, title)))),
    element("tbody", {}, ...sources.slice(0, MOST_ROWS).map(row)),
  );
  return element("div", { className: "scroll", tabIndex: 0, role: "group", ariaLabel: "Source table" }, table);
}

function reveal(id, ...children) {
  byId(id).replaceChildren(...children);
  byId(id).hidden = false;
}

export async function showResult(id, signal) {
  const result = await patiently(() => json(`jobs/${id}/result`, { signal }));
  let viewer = null;
  reveal("warnings", ...result.warnings.map(notice));
  reveal("facts", facts(result));
  reveal("panels", hint("Drawing…"));
  const { estimates = {}, histories = [] } = result;
  reveal(
    "sources",
    element("h2", {}, "Sources"),
    sourceTable(result.sources, (source) => viewer?.sliceThrough(source)),
    ...(Object.keys(estimates).length > 0 ? [element("h2", {}, "Estimates"), estimateTable(estimates)] : []),
    ...(histories.length > 0 ? [element("h2", {}, "Over time"), historyCharts(histories, signal)] : []),
  );
  const files = result.files.toReversed().map((name) => downloadButton(`jobs/${id}/files/${name}`, name));
  const buttons = element("p", { className: "actions" }, downloadButton(`jobs/${id}/result`, "result.json"), ...files);
  reveal("downloads", element("h2", {}, "Downloads"), buttons);
  // A simulation with more coefficients than an array may hold has no fields to draw.
  if (!result.files.includes("final.npy")) return;
  const scene = await patiently(() => json(`jobs/${id}/scene`, { signal }));
  viewer = showScene(byId("panels"), scene, result.sources, signal);
}
