// The file fields. Each shows at once how the server understands its file.

import { json } from "./api.js";
import { byId, element, notice } from "./dom.js";
import { rounded } from "./numbers.js";
import { setError } from "./spec.js";
import { showScene } from "./viewer.js";

export const UPLOADS = ["observation", "geometry", "background"];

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

/** @param {HTMLInputElement} input */
async function inspect(input, signal) {
  const [field, body] = [input.parentElement, input.files[0]];
  const understood = field.querySelector(".understood");
  const kind = input.id === "geometry" ? "geometry" : "observation";
  setError(field, "");
  field.querySelector(".remove").hidden = !body;
  understood.replaceChildren(body ? "Reading…" : "");
  if (!body) return;
  try {
    const options = { method: "POST", body, signal };
    const summary = await json(`inspect/${kind}`, options);
    const picture = element("div");
    understood.replaceChildren(element("p", {}, DESCRIPTIONS[kind](summary)), ...summary.warnings.map(notice), picture);
    // A file may need the spec to say which readings are meant, and then it has no preview.
    const scene = await json(`preview/${kind}`, options).catch(() => null);
    if (scene && !signal.aborted) showScene(picture, scene, [], signal);
  } catch (error) {
    if (signal.aborted) return;
    understood.replaceChildren();
    setError(field, error.errors?.[0]?.detail ?? error.message);
  }
}

/**
 * @param {string} part
 * @param {File} [file]
 */
export function setUpload(part, file) {
  const chosen = new DataTransfer();
  if (file) chosen.items.add(file);
  byId(part).files = chosen.files;
  byId(part).dispatchEvent(new Event("change"));
}

export function startUploads() {
  for (const input of UPLOADS.map(byId)) {
    const field = input.parentElement;
    let inspection = new AbortController();
    input.onchange = () => {
      inspection.abort();
      inspection = new AbortController();
      inspect(input, inspection.signal);
    };
    field.querySelector(".remove").onclick = () => {
      setUpload(input.id);
      input.focus();
    };
    field.ondragover = () => field.classList.add("over");
    field.ondragleave = () => field.classList.remove("over");
    field.ondrop = (event) => {
      field.classList.remove("over");
      if (event.dataTransfer.files.length > 0) setUpload(input.id, event.dataTransfer.files[0]);
    };
  }
}
