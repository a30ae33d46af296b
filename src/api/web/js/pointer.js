// JSON pointers into a spec.

export const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const keys = (pointer) => pointer.split("/").slice(1);

export const valueAt = (spec, pointer) => keys(pointer).reduce((holder, key) => holder?.[key], spec);

/** Makes the objects on the way. `undefined` and `null` remove the field, and any object that this leaves empty. */
export function setAt(spec, pointer, value) {
  const [key, ...rest] = keys(pointer);
  if (rest.length > 0) {
    if (typeof (spec[key] ??= {}) !== "object") throw new TypeError(`"${key}" must be an object`);
    setAt(spec[key], `/${rest.join("/")}`, value);
    if (Object.keys(spec[key]).length === 0) delete spec[key];
  } else if (value === undefined || value === null) delete spec[key];
  else spec[key] = value;
}
