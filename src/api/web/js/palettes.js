// Colour scales for temperatures. The choice holds for the whole page, and is remembered.

import { element } from "./dom.js";

const KEY = "retroheat-palette";
/** Evenly spaced stops, as hexadecimal red, green and blue. */
const STOPS = {
  Iron: "000004 1f0c48 550f6d 88226a ba3655 e35933 f98e09 f9cb35 fcffa4",
  Viridis: "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725",
  Rainbow: "30123b 466be3 28bbec 31f299 a2fc3c edd03a fb8022 d23105 7a0403",
  "White hot": "000000 ffffff",
  "Black hot": "ffffff 000000",
};
const chosen = () => (Object.hasOwn(STOPS, localStorage.getItem(KEY)) ? localStorage.getItem(KEY) : "Iron");

/** @returns {number[][]} 256 colours. */
export function palette() {
  const stops = STOPS[chosen()].split(" ").map((hex) => hex.match(/../g).map((pair) => parseInt(pair, 16)));
  return Array.from({ length: 256 }, (_, step) => {
    const place = (step / 255) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    return stops[below].map((low, channel) => Math.round(low + (place - below) * (stops[below + 1][channel] - low)));
  });
}

/** @param {() => void} changed */
export function paletteChoice(changed) {
  const choice = element("select", {}, ...Object.keys(STOPS).map((name) => element("option", { selected: name === chosen() }, name)));
  choice.onchange = () => {
    localStorage.setItem(KEY, choice.value);
    changed();
  };
  return element("label", {}, "Palette", choice);
}
