// From the form's fields to a spec and back, and from a problem's pointers to the fields.

import { Problem } from "./api.js";
import { byId } from "./dom.js";

/** Text that is no number is sent as it stands: it may be an expression, and the server says if not. */
const number = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);
const numbers = (text) => text.split(/[\s;×]+|,\s+/).filter(Boolean).map(number);
const READERS = { name: String, box: numbers, times: numbers, frames: numbers };

const fields = () => [...document.querySelectorAll("#new-job .field")];
const control = (field) => field.querySelector("input, textarea");
const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const refusal = (pointer, detail) => new Problem({ status: 422, detail, errors: [{ pointer, detail }] });

/** Each text field, with the object in `spec` that holds its value, and its key there. */
function slots(spec) {
  return fields()
    .filter((field) => control(field).type === "text")
    .map((field) => {
      const [key, section] = field.dataset.pointer.split("/").slice(1).toReversed();
      if (section && !isObject((spec[section] ??= {}))) throw refusal("", `"${section}" must be an object`);
      return { input: control(field), holder: section ? spec[section] : spec, key };
    });
}

function withoutEmptySections(spec) {
  const isEmpty = (value) => isObject(value) && Object.keys(value).length === 0;
  return Object.fromEntries(Object.entries(spec).filter(([, value]) => !isEmpty(value)));
}

export function readSpec() {
  let spec;
  try {
    spec = JSON.parse(byId("more").value.trim() || "{}");
  } catch {
    throw refusal("", "is not JSON: check its commas, double quotes and brackets, and write decimals with a point");
  }
  if (!isObject(spec)) throw refusal("", "must be a JSON object");
  for (const { input, holder, key } of slots(spec)) {
    const text = input.value.trim();
    if (text) holder[key] = (READERS[input.id] ?? number)(text);
  }
  if (spec.model.diffusivity === undefined) throw refusal("/model/diffusivity", "is required");
  // The API's own default is 0, which suits no thermometer.
  const needsAmbient = spec.kind !== "simulate" && !spec.observation.coefficients;
  if (needsAmbient && byId("background").files.length === 0) spec.model.ambient ??= "estimate";
  return withoutEmptySections(spec);
}

/** @param {object} spec It loses the fields that the form has. */
export function writeSpec(spec) {
  for (const { input, holder, key } of slots(spec)) {
    const value = holder[key] ?? "";
    const fits = !Array.isArray(value) || READERS[input.id] === numbers;
    input.value = fits ? [value].flat().join(" ") : "";
    if (fits) delete holder[key];
  }
  if (!byId("ambient").value) byId("ambient").value = "0";
  const rest = withoutEmptySections(spec);
  const compact = JSON.stringify(rest);
  byId("more").value = compact === "{}" ? "" : compact.length > 1000 ? compact : JSON.stringify(rest, null, 2);
  byId("more").closest("details").open = compact !== "{}";
}

/**
 * @param {Element} field
 * @param {string} message Empty to clear it.
 */
export function setError(field, message) {
  field.querySelector(".error").textContent = message;
  control(field).ariaInvalid = String(Boolean(message));
}

export function clearErrors() {
  for (const field of fields()) setError(field, "");
  byId("form-error").textContent = "";
}

/** Puts each fault beside the field that it names. What has no field of its own belongs to the JSON. */
export function showErrors(error) {
  const faults = error.errors ?? [];
  for (const { pointer, detail } of faults.toReversed()) {
    const isNamed = (field) => {
      const own = field.dataset.pointer;
      if (control(field).type !== "file") return `${pointer}/`.startsWith(`${own}/`);
      return pointer === own || pointer === `${own}/values` || pointer === `${own}/points`;
    };
    const field = fields().find(isNamed) ?? byId("more").parentElement;
    const message = field.dataset.pointer || !pointer ? detail : `${pointer}: ${detail}`;
    const earlier = field.querySelector(".error").textContent;
    setError(field, `${message}\n${earlier}`.trim());
    field.closest("details")?.setAttribute("open", "");
    control(field).focus();
  }
  byId("form-error").textContent = faults.length > 0 ? "Not submitted: see the marked field." : error.message;
}
