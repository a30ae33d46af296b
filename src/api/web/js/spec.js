// From the form's fields to a spec and back, and from a problem's pointers to the fields.

import { Problem } from "./api.js";
import { byId } from "./dom.js";
import { isObject, setAt, valueAt } from "./pointer.js";

export const OPEN_SIDES = [{ type: "open", sides: ["u0", "u1", "v0", "v1"] }];
export const refusal = (pointer, detail) => new Problem({ status: 422, detail, errors: [{ pointer, detail }] });

/** Text that is no number is sent as it stands: it may be an expression, and the server says if not. */
const number = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);
const isScalar = (value) => typeof value !== "object";

function belief(text) {
  const [value, std] = text.split(/±|\+\/?-/).map((part) => number(part.trim()));
  if (typeof value === "number" && typeof std === "number") return { value, std };
  return text === "?" ? "estimate" : number(text);
}

function json(text, pointer) {
  try {
    return JSON.parse(text);
  } catch {
    throw refusal(pointer, "is not JSON: check its commas, double quotes and brackets, and write decimals with a point");
  }
}

/** How each `data-kind` of field reads its text, and writes a value. It writes `undefined` for one that it cannot hold. */
const KINDS = {
  text: { read: String, write: String },
  number: { read: number, write: (value) => (isScalar(value) ? String(value) : undefined) },
  belief: { read: belief, write: (value) => (isObject(value) ? `${value.value} ± ${value.std}` : KINDS.number.write(value)) },
  numbers: {
    read: (text) => text.split(/[\s;×]+|,\s+/).filter(Boolean).map(number),
    write: (value) => (Array.isArray(value) ? value.join(" ") : undefined),
  },
  json: { read: json, write: JSON.stringify },
  sides: { read: () => OPEN_SIDES, write: (value) => (JSON.stringify(value) === JSON.stringify(OPEN_SIDES) ? "open" : undefined) },
};

const fields = () => [...document.querySelectorAll("#new-job .field[data-pointer]")];
const control = (field) => field.querySelector("input, textarea, select");
const slots = () =>
  fields()
    .filter((field) => field.dataset.kind)
    .map((field) => ({ input: control(field), pointer: field.dataset.pointer, kind: KINDS[field.dataset.kind] }));

/** What the user has said. A hidden field says nothing. */
export function readSpec() {
  const spec = json(byId("more").value.trim() || "{}", "");
  if (!isObject(spec)) throw refusal("", "must be a JSON object");
  for (const { input, pointer, kind } of slots()) {
    const text = input.value.trim();
    if (!text || input.closest(".field").hidden) continue;
    const value = kind.read(text, pointer);
    try {
      setAt(spec, pointer, value);
    } catch (error) {
      throw refusal("", error.message);
    }
  }
  return spec;
}

/** @param {object} spec It loses the fields that the form has. */
export function writeSpec(spec) {
  for (const { input, pointer, kind } of slots()) {
    const value = valueAt(spec, pointer);
    const text = value === undefined || value === null ? undefined : kind.write(value);
    input.value = text ?? "";
    // A list only takes the values that it offers.
    if (input.value === text) setAt(spec, pointer, undefined);
    else input.value = "";
  }
  const compact = JSON.stringify(spec);
  byId("more").value = compact === "{}" ? "" : compact.length > 1000 ? compact : JSON.stringify(spec, null, 2);
  byId("more").closest("details").open = compact !== "{}";
  byId("new-job").dispatchEvent(new Event("change"));
}

/** Fills in a field as if the user had. */
export function enter(id, text) {
  byId(id).value = text;
  byId(id).dispatchEvent(new Event("change", { bubbles: true }));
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
      if (control(field).type !== "file") return !field.hidden && `${pointer}/`.startsWith(`${own}/`);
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
