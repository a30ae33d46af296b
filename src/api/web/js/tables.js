// A result's sources and estimates, with their units.

import { element, hint } from "./dom.js";
import { measured } from "./numbers.js";
import { titled } from "./units.js";

const MOST_ROWS = 500;
const QUANTITIES = { heat: "Heat", power: "Power", width: "Width", start: "Start", duration: "Duration" };
/** A coordinate was held fixed, as on a face, if its deviation is below this share of the others'. */
const FIXED = 1e-3;

/** @param {string} pointer into the spec, such as `/model/heating/start` */
export function constantName(pointer) {
  return pointer.replace(/^\/model\/(heating\/)?/, "").replaceAll("/", " ").replace("decay", "cooling rate");
}

/** @param {Record<string, {value: number, std: number}>} estimates */
export function estimateTable(estimates, units) {
  const row = ([pointer, { value, std }]) => {
    const unit = pointer.split("/").map((word) => units[word]).find(Boolean);
    return element("tr", {}, element("th", { scope: "row" }, titled(constantName(pointer), unit)), element("td", {}, measured(value, std)));
  };
  const caption = element("caption", { className: "hint" }, "Fitted together with the sources.");
  return element("table", { id: "estimates" }, caption, element("tbody", {}, ...Object.entries(estimates).map(row)));
}

function coordinates({ position, position_std: deviations = [] }) {
  return position.map((value, axis) => measured(value, deviations[axis] > FIXED * Math.max(...deviations) ? deviations[axis] : 0));
}

/** @param {?(source: object) => void} sliceThrough Null if there is no inside to show. */
export function sourceTable(sources, units, sliceThrough) {
  if (sources.length === 0) return hint("None.");
  const [first] = sources;
  const axes = ["x", "y", "z"].slice(0, first.position.length);
  const shown = Object.keys(QUANTITIES).filter((name) => sources.every((source) => name in source));
  const row = (source, index) => {
    const cells = [
      ...coordinates(source),
      ...(first.pixel ? [source.pixel?.map((x) => x.toFixed(1)).join(", ") ?? ""] : []),
      ...shown.map((name) => measured(source[name], source[`${name}_std`])),
      ...(sliceThrough ? [element("button", { onclick: () => sliceThrough(source) }, "Slice here")] : []),
    ];
    const number = element("th", { scope: "row" }, String(index + 1));
    return element("tr", {}, number, ...cells.map((cell) => element("td", {}, cell)));
  };
  const titles = [
    "Source",
    ...axes.map((axis) => titled(axis, units[axis])),
    ...(first.pixel ? ["Column, row"] : []),
    ...shown.map((name) => titled(QUANTITIES[name], units[name])),
    ...(sliceThrough ? ["View"] : []),
  ];
  const notes = [
    "Strongest first.",
    first.heat_std === undefined ? "" : "± is one standard deviation; the bars in the rings reach two.",
    sources.length > MOST_ROWS ? `${sources.length - MOST_ROWS} more are in sources.csv.` : "",
  ];
  const table = element(
    "table",
    { id: "source-table" },
    element("caption", { className: "hint" }, notes.join(" ")),
    element("thead", {}, element("tr", {}, ...titles.map((title) => element("th", { scope: "col" }, title)))),
    element("tbody", {}, ...sources.slice(0, MOST_ROWS).map(row)),
  );
  return element("div", { className: "scroll", tabIndex: 0, role: "group", ariaLabel: "Source table" }, table);
}
