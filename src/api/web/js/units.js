// The units of a result's numbers. They are labels: the spec names them, and nothing is converted.

/**
 * @param {{length?: string, time?: string, temperature?: string, energy?: string}} units
 * @param {number} dimension
 * @returns {Record<string, string>} Empty where it is not known.
 */
export function unitsOf({ length = "", time = "", temperature = "", energy = "" } = {}, dimension = 2) {
  const over = (above, below) => (above && below ? `${above}/${below}` : "");
  const rise = temperature === "°C" ? "K" : temperature;
  const heat = energy || (rise && length ? `${rise} ${length}${dimension === 2 ? "²" : "³"}` : "");
  const lengths = { x: length, y: length, z: length, width: length };
  const constants = { diffusivity: over(length && `${length}²`, time), decay: over("1", time), coefficient: over(length, time) };
  return { ...lengths, ...constants, temperature, rise, heat, power: over(heat, time).replace(/^J\/s$/, "W"), start: time, duration: time };
}

export const titled = (title, unit) => (unit ? `${title} (${unit})` : title);
