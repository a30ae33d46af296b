// What an empty field means. The API's defaults are exact values, but on the page an empty field says "I don't know".

import { setAt, valueAt } from "./pointer.js";
import { refusal } from "./spec.js";

/** With fewer frames than these, the cooling and the start cannot be told from the sources. */
const RECORDING = 5;
const EXACT_DEFAULTS = ["/model/ambient", "/model/decay", "/model/heating/start"];

/**
 * Asks for an estimate of whatever was left empty and can be estimated.
 * @param {object} spec It is changed.
 * @param {{observation?: object, geometry: boolean, background: boolean}} files The measurement's inspection, and what else there is.
 */
export function withUnknowns(spec, files) {
  const has = (pointer) => valueAt(spec, pointer) !== undefined;
  const otherwise = (pointer, value) => has(pointer) || setAt(spec, pointer, value);
  if (spec.kind === "simulate" || has("/observation/coefficients")) return spec;
  const { layout, shape = [], times } = files.observation ?? {};
  const frames = spec.observation?.frames?.length ?? spec.observation?.times?.length ?? times?.length ?? (shape.length === 3 ? shape[0] : 1);
  const heating = valueAt(spec, "/model/heating/type") ?? "instant";

  // Without a scale or a clock, the pixel and the frame are the units.
  const countIn = (unit, name, pointer, what) => {
    const isGiven = has("/model/heat_capacity") || (has("/model/diffusivity") && spec.model.diffusivity !== "estimate");
    if (isGiven && valueAt(spec, unit) !== name) throw refusal(pointer, `is needed with a material's values, unless their unit is ${what}`);
    setAt(spec, pointer, 1);
    setAt(spec, unit, name);
  };
  const isPlaced = ["pixel_size", "grid", "camera", "points"].some((name) => has(`/observation/${name}`));
  if (layout === "grid" && !isPlaced && !files.geometry) countIn("/units/length", "px", "/observation/pixel_size", "the pixel");
  const isTimed = times || has("/observation/times") || has("/observation/frame_rate") || heating === "steady";
  if (frames > 1 && !isTimed) countIn("/units/time", "frame", "/observation/frame_rate", "the frame");

  if (!files.background) otherwise("/model/ambient", "estimate");
  if (frames >= RECORDING || heating === "steady") otherwise("/model/decay", "estimate");
  if (frames >= RECORDING && heating !== "steady") otherwise("/model/heating/start", "estimate");
  if (heating === "pulse") otherwise("/model/heating/duration", "estimate");
  // A steady state only gives the losses and the powers relative to the diffusivity.
  if (heating === "steady" && !has("/model/diffusivity")) {
    setAt(spec, "/model/diffusivity", 1);
    setAt(spec, "/units/time", "a.u.");
  }
  otherwise("/model/diffusivity", "estimate");
  if (has("/model/heat_capacity")) otherwise("/units/energy", "J");
  return spec;
}

/** Spells out the API's defaults, which empty fields would turn into estimates. */
export function withExactDefaults(spec) {
  const isSteady = valueAt(spec, "/model/heating/type") === "steady";
  for (const pointer of EXACT_DEFAULTS.filter((name) => !(isSteady && name.endsWith("start")))) {
    setAt(spec, pointer, valueAt(spec, pointer) ?? 0);
  }
  return spec;
}
