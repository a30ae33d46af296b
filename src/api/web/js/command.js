// The curl command that submits the same job.

import { downloadButton, json, patiently, request, token } from "./api.js";
import { byId, element } from "./dom.js";

const LONGEST_INLINE_SPEC = 2000;
const quoted = (text) => `'${text.replaceAll("'", String.raw`'\''`)}'`;
const fileName = (part) => (part === "spec" ? "spec.json" : part);

/** A short spec in UTF-8 goes into the command itself. */
async function inlineSpec(id, { bytes }, signal) {
  if (bytes > LONGEST_INLINE_SPEC) return null;
  const spec = await (await request(`jobs/${id}/inputs/spec`, { signal })).json().catch(() => null);
  return spec && JSON.stringify(spec);
}

export async function showCommand(id, signal) {
  const inputs = await patiently(() => json(`jobs/${id}/inputs`, { signal }));
  const spec = await patiently(() => inlineSpec(id, inputs[0], signal));
  signal.throwIfAborted();
  const option = ({ part }) =>
    part === "spec" && spec ? `--form-string ${quoted(`spec=${spec}`)}` : `-F ${part}=@${fileName(part)}`;
  const lines = [
    `curl ${quoted(new URL("v1/jobs", location.href).href)}`,
    ...(token() ? ['-H "Authorization: Bearer $RETROHEAT_TOKEN"'] : []),
    ...inputs.map(option),
  ];
  const command = element("pre", {}, lines.join(" \\\n  "));
  const copy = element("button", {}, "Copy");
  copy.onclick = () => {
    getSelection().selectAllChildren(command);
    // Browsers offer no clipboard over plain HTTP, and then the selection must do.
    navigator.clipboard?.writeText(command.textContent);
  };
  const files = inputs.map(({ part }) => downloadButton(`jobs/${id}/inputs/${part}`, fileName(part)));
  byId("command").replaceChildren(
    element("h2", {}, "The same job with curl"),
    command,
    element("p", { className: "actions" }, copy, element("span", { className: "hint" }, "Its inputs:"), ...files),
  );
  byId("command").hidden = false;
}
