// The form for a new job, and the examples.

import { fetchParts, json, patiently } from "./api.js";
import { byId, element } from "./dom.js";
import { clearErrors, readSpec, showErrors, writeSpec } from "./spec.js";
import { UPLOADS, setUpload, startUploads } from "./uploads.js";

/**
 * @param {HTMLButtonElement} button It is disabled meanwhile, against a double submission.
 * @param {() => Record<string, Blob | string> | Promise<Record<string, Blob>>} gather
 */
async function submit(button, gather) {
  clearErrors();
  button.disabled = true;
  try {
    const body = new FormData();
    for (const [part, content] of Object.entries(await gather())) if (content) body.append(part, content);
    location.hash = `job/${(await json("jobs", { method: "POST", body })).id}`;
  } catch (error) {
    showErrors(error);
  }
  button.disabled = false;
}

function exampleButton({ id, title, description, parts }) {
  const text = [element("strong", {}, title), element("span", { className: "hint" }, description)];
  const button = element("button", { type: "button", className: "example" }, ...text);
  button.onclick = () => submit(button, () => fetchParts(`examples/${id}`, parts));
  return button;
}

/** Opens the form with what a job was given. */
export async function reuse(id) {
  const inputs = await json(`jobs/${id}/inputs`);
  const parts = await fetchParts(`jobs/${id}/inputs`, inputs.map((input) => input.part));
  const spec = JSON.parse(await parts.spec.text());
  clearErrors();
  writeSpec(spec);
  for (const part of UPLOADS) setUpload(part, parts[part]);
  location.hash = "";
}

export async function startForm() {
  startUploads();
  byId("new-job").onsubmit = (event) => {
    event.preventDefault();
    const uploads = Object.fromEntries(UPLOADS.map((part) => [part, byId(part).files[0]]));
    submit(byId("run"), () => ({ spec: JSON.stringify(readSpec()), ...uploads }));
  };
  try {
    byId("examples").replaceChildren(...(await patiently(() => json("examples"))).map(exampleButton));
  } catch (error) {
    showErrors(error);
  }
}
