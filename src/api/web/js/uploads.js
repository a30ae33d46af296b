// The file fields. Each shows at once how the server understands its file.

import { json } from "./api.js";
import { byId, element, hint, notice } from "./dom.js";
import { archive, droppedFiles } from "./folders.js";
import { Frames } from "./frames.js";
import { ImageTools } from "./image-tools.js";
import { rounded } from "./numbers.js";
import { setError } from "./spec.js";
import { showScene } from "./viewer.js";

export const UPLOADS = ["observation", "geometry", "background"];
/** The inspection of the file that each field shows. */
export const inspected = {};
const inspections = new WeakMap();
let packed = null;

const DESCRIPTIONS = {
  observation({ layout, shape, columns, min, max }) {
    const range = min === null ? "no values" : `values from ${rounded(min)} to ${rounded(max)}`;
    if (layout === "table") return `A table of ${shape.at(-2)} rows (${columns.join(", ") || "no header"}), with ${range}.`;
    const frames = shape.length === 3 ? `${shape[0]} frames` : "One frame";
    return `${frames} of ${shape.at(-1)} × ${shape.at(-2)} pixels, with ${range}.`;
  },
  geometry({ format, dimension, patches, measure, unit, bounds: [low, high] }) {
    const size = high.map((end, axis) => rounded(end - low[axis])).join(" × ");
    const content = `${dimension === 2 ? "area" : "volume"} ${rounded(measure)}`;
    if (patches === 0) return `A ${dimension}D part (${format}): ${size} ${unit ?? "in a unit that the file does not name"}, ${content}.`;
    return `A ${dimension}D part (${format}) of ${patches} patch${patches === 1 ? "" : "es"}: ${size}, ${content}.`;
  },
};

function inspect(kind, body) {
  if (!inspections.has(body)) inspections.set(body, json(`inspect/${kind}`, { method: "POST", body }));
  return inspections.get(body).catch((error) => {
    inspections.delete(body);
    throw error;
  });
}

/** Undefined for a file that cannot be read without its spec. The submission then says what is wrong, if anything is. */
export const inspection = async (kind, file) => file && inspect(kind, file).catch(() => undefined);

/** @returns {File[]} One for each job. */
export function measurements() {
  const files = [...byId("observation").files];
  if (files.length < 2 || byId("several").value === "batch") return files;
  return [(packed ??= archive(files, `${files[0].name} and ${files.length - 1} more`))];
}

async function picture(part, body, summary, signal) {
  const options = { method: "POST", body, signal };
  if (part === "observation" && summary.layout === "grid") {
    const frames = new Frames(await json("preview/frames", options), summary.times);
    return new ImageTools(frames, [summary.shape.at(-1), summary.shape.at(-2)], signal).holder;
  }
  const holder = element("div");
  const scene = await json(`preview/${part === "geometry" ? part : "observation"}`, options);
  signal.throwIfAborted();
  showScene(holder, scene, [], signal);
  return holder;
}

/** @param {HTMLInputElement} input */
async function show(input, signal) {
  const field = input.parentElement;
  const files = input.id === "observation" ? measurements() : [...input.files];
  const understood = field.querySelector(".understood");
  const kind = input.id === "geometry" ? "geometry" : "observation";
  const remember = (summary) => {
    inspected[input.id] = summary;
    input.form.dispatchEvent(new Event("change"));
  };
  remember(undefined);
  setError(field, "");
  field.querySelector(".remove").hidden = files.length === 0;
  understood.replaceChildren(files.length > 0 ? "Reading…" : "");
  if (files.length === 0) return;
  try {
    const summary = await inspect(kind, files[0]);
    signal.throwIfAborted();
    remember(summary);
    const first = files.length > 1 ? [hint(`The first of ${files.length} files is ${files[0].name}.`)] : [];
    understood.replaceChildren(...first, element("p", {}, DESCRIPTIONS[kind](summary)), ...summary.warnings.map(notice));
    // A file may need the spec to say which readings are meant, and then it has no picture.
    const shown = await picture(input.id, files[0], summary, signal).catch(() => "");
    if (!signal.aborted) understood.append(shown);
  } catch (error) {
    if (signal.aborted) return;
    understood.replaceChildren();
    setError(field, error.errors?.[0]?.detail ?? error.message);
  }
}

/**
 * @param {string} part
 * @param {File[]} files
 */
export function setUpload(part, files) {
  const chosen = new DataTransfer();
  for (const file of files.slice(0, byId(part).multiple ? undefined : 1)) chosen.items.add(file);
  byId(part).files = chosen.files;
  byId(part).dispatchEvent(new Event("change"));
}

function startField(input) {
  const field = input.parentElement;
  let showing = new AbortController();
  input.onchange = () => {
    showing.abort();
    showing = new AbortController();
    packed = null;
    byId("several").parentElement.hidden = byId("observation").files.length < 2;
    show(input, showing.signal);
  };
  field.querySelector(".remove").onclick = () => {
    setUpload(input.id, []);
    input.focus();
  };
  field.ondragover = () => field.classList.add("over");
  field.ondragleave = () => field.classList.remove("over");
  field.ondrop = async (event) => {
    field.classList.remove("over");
    const files = await droppedFiles(event.dataTransfer).catch((error) => setError(field, error.message));
    if (files?.length > 0) setUpload(input.id, files);
  };
}

export function startUploads() {
  for (const part of UPLOADS) startField(byId(part));
  byId("several").onchange = byId("observation").onchange;
  byId("choose-folder").onclick = () => byId("folder").click();
  byId("folder").onchange = ({ target }) => {
    const files = [...target.files].filter((file) => file.webkitRelativePath.split("/").length === 2);
    if (files.length > 0) setUpload("observation", [archive(files, files[0].webkitRelativePath.split("/")[0])]);
    target.value = "";
  };
}
