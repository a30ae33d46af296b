// How far a result can be trusted, and what to do about each warning.

import { element, notice } from "./dom.js";
import { rerun, reuse } from "./form.js";

/** The first of these that a result is warned of is its verdict. Other warnings only say what was handled. */
const DOUBTS = {
  camera_mismatch: "the image is not placed rightly on the part",
  model_mismatch: "the model does not fit the measurement",
  not_converged: "the solver stopped before it was done",
  rank_capped: "the solver's rank cap has cost accuracy",
  under_resolved: "the mesh or the pixels are too coarse",
  not_identifiable: "the measurement does not fix all of the answer",
};

export function verdict({ sources, fit, warnings }) {
  const doubt = Object.keys(DOUBTS).find((code) => warnings.some((warning) => warning.code === code));
  const count = `${sources.length || "No"} source${sources.length === 1 ? "" : "s"}`;
  const found = fit ? count : "Simulated";
  const share = fit?.unexplained === undefined ? "" : ` ${(100 * fit.unexplained).toFixed(1)}% of the peak is unexplained.`;
  const text = doubt ? `${found}, but ${DOUBTS[doubt]}.` : `${found}${fit ? ", and the model fits to the noise" : ""}.`;
  return element("p", { className: `verdict ${doubt ? "doubtful" : "sound"}` }, element("strong", {}, text), share);
}

/** @param {(error: Error) => void} report */
export function warningWithRemedies(warning, id, report) {
  const button = (label, act) => {
    const made = element("button", {}, label);
    made.onclick = async () => {
      made.disabled = true;
      await act().catch(report);
      made.disabled = false;
    };
    return made;
  };
  const remedies = (warning.remedies ?? []).map((remedy) => button(`${remedy.label}, and run again`, () => rerun(id, remedy)));
  if (warning.code in DOUBTS) remedies.push(button("Change the settings", () => reuse(id)));
  const manual = element("a", { href: "manual/camera.md#read-the-warnings" }, "What this means");
  const shown = notice(warning);
  shown.append(element("span", { className: "actions remedies" }, ...remedies, manual));
  return shown;
}
