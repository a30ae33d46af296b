// The form for a new job, and the examples.

import { fetchParts, json, patiently } from "./api.js";
import { byId, element } from "./dom.js";
import { applyMaterial, startMaterials } from "./materials.js";
import { setAt } from "./pointer.js";
import { clearErrors, readSpec, showErrors, writeSpec } from "./spec.js";
import { withExactDefaults, withUnknowns } from "./unknowns.js";
import { UPLOADS, inspected, inspection, measurements, setUpload, startUploads } from "./uploads.js";

const LONGEST_NAME = 200;

/** @param {Record<string, Blob | string | undefined>} parts */
function post(parts) {
  const body = new FormData();
  for (const [part, content] of Object.entries(parts)) if (content) body.append(part, content);
  return json("jobs", { method: "POST", body });
}

const open = (job) => (location.hash = `job/${job.id}`);

/** The button is disabled meanwhile, against a double submission. */
async function whilePressed(button, act) {
  clearErrors();
  button.disabled = true;
  await act().catch(showErrors);
  button.disabled = false;
}

/** @param {File} [observation] */
async function submitOne(observation, isInBatch) {
  const [geometry, background] = ["geometry", "background"].map((part) => byId(part).files[0]);
  const files = { observation: await inspection("observation", observation), geometry: Boolean(geometry), background: Boolean(background) };
  const spec = withUnknowns(readSpec(), files);
  const names = [spec.name, (isInBatch || !spec.name) && observation?.name].filter(Boolean);
  if (names.length > 0) spec.name = [...names.join(": ")].slice(0, LONGEST_NAME).join("");
  return post({ spec: JSON.stringify(spec), observation, geometry, background });
}

/** Carries on past a file that is refused. Those stay in the form, so that nothing is sent twice. */
async function submitBatch(files) {
  const jobs = [];
  const refused = [];
  for (const [position, file] of files.entries()) {
    byId("batch-state").textContent = `Sending ${position + 1} of ${files.length}…`;
    await submitOne(file, true).then((job) => jobs.push(job), (error) => refused.push({ file, error }));
  }
  const reasons = refused.map(({ file, error }) => `${file.name}: ${error.message}`);
  byId("batch-state").textContent = reasons.length > 0 ? [`${jobs.length} sent. These were refused:`, ...reasons].join("\n") : "";
  if (refused.length === 0) return open(jobs[0]);
  if (jobs.length === 0) throw refused[0].error;
  return setUpload("observation", refused.map(({ file }) => file));
}

function exampleButton({ id, title, description, parts }) {
  const text = [element("strong", {}, title), element("span", { className: "hint" }, description)];
  const button = element("button", { type: "button", className: "example" }, ...text);
  button.onclick = () => whilePressed(button, async () => open(await post(await fetchParts(`examples/${id}`, parts))));
  return button;
}

async function inputsOf(id) {
  const inputs = await json(`jobs/${id}/inputs`);
  const parts = await fetchParts(`jobs/${id}/inputs`, inputs.map((input) => input.part));
  return { ...parts, spec: JSON.parse(await parts.spec.text()) };
}

/** Opens the form with what a job was given. */
export async function reuse(id) {
  const inputs = await inputsOf(id);
  clearErrors();
  byId("material").value = "";
  writeSpec(withExactDefaults(inputs.spec));
  for (const part of UPLOADS) setUpload(part, inputs[part] ? [inputs[part]] : []);
  location.hash = "";
}

/** Submits a job again, with one field changed. */
export async function rerun(id, { pointer, value }) {
  const inputs = await inputsOf(id);
  setAt(inputs.spec, pointer, value);
  open(await post({ ...inputs, spec: JSON.stringify(inputs.spec) }));
}

/** Shows the questions that apply to the files and the heating, in the chosen units. */
function adapt() {
  const { observation, geometry } = inspected;
  const heating = byId("heating").value;
  const isRecording = observation?.shape.length === 3 || Boolean(observation?.times);
  const applies = {
    "end-time": heating !== "steady" && (!isRecording || Boolean(byId("end-time").value)),
    "frame-rate": heating !== "steady" && (isRecording || Boolean(byId("frame-rate").value)),
    "pixel-size": observation?.layout !== "table",
    start: heating !== "steady",
    duration: heating === "pulse",
  };
  for (const [id, isShown] of Object.entries(applies)) byId(id).parentElement.hidden = !isShown;
  byId("frame-rate").placeholder = observation?.times ? "as in the file" : "I don't know";
  const isSolid = geometry?.dimension === 3 || Boolean(byId("depth").value.trim()) || byId("box").value.trim().split(/[\s;×]+/).length === 3;
  applyMaterial(isSolid);
  const labels = { "length-unit": byId("length-unit").value || "length", "time-unit": byId("time-unit").value || "time", dimension: isSolid ? "³" : "²" };
  for (const [kind, text] of Object.entries(labels)) for (const label of document.querySelectorAll(`#new-job .${kind}`)) label.textContent = text;
}

/** Ties each field's hint and error to it, for screen readers. */
function describeFields() {
  for (const field of document.querySelectorAll("#new-job .field")) {
    const input = field.querySelector("input, textarea, select");
    field.querySelector(".hint").id = `${input.id}-hint`;
    field.append(element("p", { className: "error", id: `${input.id}-error` }));
    input.setAttribute("aria-describedby", `${input.id}-hint ${input.id}-error`);
  }
}

export async function startForm() {
  describeFields();
  startUploads();
  startMaterials();
  adapt();
  byId("new-job").onchange = adapt;
  byId("new-job").onsubmit = (event) => {
    event.preventDefault();
    byId("batch-state").textContent = "";
    const files = measurements();
    whilePressed(byId("run"), async () => (files.length > 1 ? submitBatch(files) : open(await submitOne(files[0], false))));
  };
  try {
    byId("examples").replaceChildren(...(await patiently(() => json("examples"))).map(exampleButton));
  } catch (error) {
    showErrors(error);
  }
}
