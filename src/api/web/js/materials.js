// Fills in a material's diffusivity and heat capacity, in the chosen units.

import { byId, element } from "./dom.js";

/**
 * At room temperature: κ in mm²/s and ρc in J/(cm³ K), each with a deviation that spans the common grades.
 * Metals, silicon and glass follow Incropera and DeWitt, Fundamentals of Heat and Mass Transfer, appendix A.
 */
const MATERIALS = {
  Copper: [[115, 6], [3.44, 0.05]],
  "Aluminium alloy": [[65, 12], [2.43, 0.08]],
  "Carbon steel": [[14, 3], [3.55, 0.2]],
  "Stainless steel": [[3.9, 0.3], [3.8, 0.15]],
  "Pure titanium": [[9.3, 1], [2.35, 0.1]],
  Silicon: [[89, 8], [1.66, 0.05]],
  Glass: [[0.65, 0.15], [1.87, 0.15]],
  "Plastic (typical)": [[0.13, 0.04], [1.7, 0.3]],
};
const MILLIMETRES = { µm: 1e-3, mm: 1, cm: 10, m: 1e3, in: 25.4 };
const SECONDS = { ms: 1e-3, s: 1, min: 60 };

const written = (belief, factor) => belief.map((value) => Number((value * factor).toPrecision(3))).join(" ± ");

/** @param {boolean} isSolid A plate's capacity is that of its whole thickness. */
export function applyMaterial(isSolid) {
  const [diffusivity, capacity] = MATERIALS[byId("material").value] ?? [];
  byId("thickness").parentElement.hidden = !diffusivity || isSolid;
  byId("material-error").textContent = "";
  if (!diffusivity) return;
  const length = MILLIMETRES[byId("length-unit").value];
  const time = SECONDS[byId("time-unit").value];
  const depth = isSolid ? 1 : Number(byId("thickness").value);
  const isKnown = Boolean(length && time);
  byId("material-error").textContent = isKnown ? "" : "A material needs real units of length and time.";
  byId("diffusivity").value = isKnown ? written(diffusivity, time / length ** 2) : "";
  byId("capacity").value = isKnown && depth > 0 ? written(capacity, (length / 10) ** 3 * depth) : "";
}

export function startMaterials() {
  byId("material").append(...Object.keys(MATERIALS).map((name) => element("option", {}, name)));
  byId("material").onchange = () => {
    for (const id of ["diffusivity", "capacity"]) byId(id).value = "";
  };
  // What the user types is no longer the table's.
  for (const id of ["diffusivity", "capacity"]) byId(id).oninput = () => (byId("material").value = "");
}
