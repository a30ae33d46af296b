// A job that succeeded: warnings, pictures, sources and files.

import { downloadButton, json, patiently } from "./api.js";
import { byId, element, hint, notice } from "./dom.js";
import { measured, rounded } from "./numbers.js";
import { showScene } from "./viewer.js";

const MOST_ROWS = 500;

function facts({ sources, fit, discretization, work }) {
  const ofFit = fit && [
    `${fit.readings.used} readings`,
    `noise ${rounded(fit.noise_std, 3)}`,
    `ambient ${rounded(fit.ambient)}`,
    `reduced χ² ${rounded(fit.reduced_chi_square, 3)}`,
  ];
  const count = `${sources.length} source${sources.length === 1 ? "" : "s"}`;
  return [count, ...(ofFit ?? []), `${discretization.unknowns} unknowns`, `${rounded(work.seconds, 2)} s`].join(" · ");
}

/** @param {(source: object) => void} sliceThrough */
function sourceTable(sources, sliceThrough) {
  if (sources.length === 0) return hint("None.");
  const axes = ["x", "y", "z"].slice(0, sources[0].position.length);
  const row = (source, index) => {
    const cells = [
      ...source.position.map((value, axis) => measured(value, source.position_std?.[axis])),
      measured(source.heat, source.heat_std),
      measured(source.width, source.width_std),
      ...(axes.length === 3 ? [element("button", { onclick: () => sliceThrough(source) }, "Slice here")] : []),
    ];
    const number = element("th", { scope: "row" }, String(index + 1));
    return element("tr", {}, number, ...cells.map((cell) => element("td", {}, cell)));
  };
  const titles = ["Source", ...axes, "Heat", "Width", ...(axes.length === 3 ? ["View"] : [])];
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
  reveal("sources", element("h2", {}, "Sources"), sourceTable(result.sources, (source) => viewer?.sliceThrough(source)));
  const files = result.files.toReversed().map((name) => downloadButton(`jobs/${id}/files/${name}`, name));
  const buttons = element("p", { className: "actions" }, downloadButton(`jobs/${id}/result`, "result.json"), ...files);
  reveal("downloads", element("h2", {}, "Downloads"), buttons);
  const scene = await patiently(() => json(`jobs/${id}/scene`, { signal }));
  viewer = showScene(byId("panels"), scene, result.sources, signal);
}
