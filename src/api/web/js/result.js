// A job that succeeded: the verdict, pictures, sources and files.

import { downloadButton, json, patiently } from "./api.js";
import { timeChart } from "./charts.js";
import { byId, element, hint } from "./dom.js";
import { measured, rounded } from "./numbers.js";
import { estimateTable, sourceTable } from "./tables.js";
import { unitsOf } from "./units.js";
import { verdict, warningWithRemedies } from "./verdict.js";
import { showScene } from "./viewer.js";

function facts({ fit, discretization, work }, units) {
  const ofFit = fit && [
    `${fit.readings.used} readings`,
    `noise ${rounded(fit.noise_std, 2)} ${units.rise}`,
    `ambient ${measured(fit.ambient, fit.ambient_std)} ${units.temperature}`,
    `reduced χ² ${rounded(fit.reduced_chi_square, 3)}`,
  ];
  return [...(ofFit ?? []), `${discretization.unknowns} unknowns`, `${rounded(work.seconds, 2)} s`].join(" · ");
}

function historyCharts(histories, signal) {
  const chart = ({ position, times, measured: dots, predicted: line }, index) => {
    const place = position.map((value) => rounded(value)).join(", ");
    return timeChart(`Beside source ${index + 1}, at (${place}): readings as dots, the model as a line`, times, { dots, line }, signal);
  };
  return element("div", { className: "columns" }, ...histories.map(chart));
}

function reveal(id, ...children) {
  byId(id).replaceChildren(...children);
  byId(id).hidden = false;
}

/** @param {(error: Error) => void} report */
export async function showResult(id, signal, report) {
  const result = await patiently(() => json(`jobs/${id}/result`, { signal }));
  const { sources, warnings, settings, estimates = {}, histories = [] } = result;
  const dimension = sources[0]?.position.length;
  const units = unitsOf(settings.units, dimension);
  let viewer = null;
  reveal("verdict", verdict(result));
  reveal("warnings", ...warnings.map((warning) => warningWithRemedies(warning, id, report)));
  reveal("facts", facts(result, units));
  reveal("panels", hint("Drawing…"));
  reveal(
    "sources",
    element("h2", {}, "Sources"),
    sourceTable(sources, units, dimension === 3 ? (source) => viewer?.sliceThrough(source) : null),
    ...(Object.keys(estimates).length > 0 ? [element("h2", {}, "Estimates"), estimateTable(estimates, units)] : []),
    ...(histories.length > 0 ? [element("h2", {}, "Over time"), historyCharts(histories, signal)] : []),
  );
  const files = result.files.toReversed().map((name) => downloadButton(`jobs/${id}/files/${name}`, name));
  const buttons = element("p", { className: "actions" }, downloadButton(`jobs/${id}/result`, "result.json"), ...files);
  reveal("downloads", element("h2", {}, "Downloads"), buttons);
  // A simulation with more coefficients than an array may hold has no fields to draw.
  if (!result.files.includes("final.npy")) return;
  const scene = await patiently(() => json(`jobs/${id}/scene`, { signal }));
  viewer = showScene(byId("panels"), { ...scene, unit: units.x }, sources, signal);
}
