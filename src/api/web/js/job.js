// One job, from the queue to its end.

import { follow, json, patiently, request } from "./api.js";
import { showCommand } from "./command.js";
import { badge, byId, jobTitle } from "./dom.js";
import { reuse } from "./form.js";
import { refreshList } from "./job-list.js";
import { Progress } from "./progress.js";
import { showResult } from "./result.js";

const ENDED = new Set(["succeeded", "failed", "cancelled"]);

function showState(state) {
  byId("job-state").replaceChildren(badge(state));
  byId("cancel").hidden = ENDED.has(state) || state === "cancelling";
  byId("delete").hidden = !ENDED.has(state);
  byId("reuse").hidden = false;
}

function showError(message) {
  Object.assign(byId("job-error"), { hidden: false, textContent: message });
}

function clear() {
  for (const id of ["job-name", "job-state", "verdict", "warnings", "facts"]) byId(id).replaceChildren();
  const parts = ["job-error", "panels", "sources", "downloads", "command", "cancel", "delete", "reuse"];
  for (const id of parts) byId(id).hidden = true;
}

async function erase(id) {
  if (!confirm("Delete this job and its files?")) return;
  await request(`jobs/${id}`, { method: "DELETE" });
  location.hash = "";
}

/**
 * @param {string} id
 * @param {AbortSignal} signal Ends it when the page moves on.
 */
export async function showJob(id, signal) {
  const report = (error) => signal.aborted || showError(error.message);
  clear();
  const progress = new Progress(signal);
  byId("cancel").onclick = () => request(`jobs/${id}/cancel`, { method: "POST" }).catch(report);
  byId("delete").onclick = () => erase(id).catch(report);
  byId("reuse").onclick = () => reuse(id).catch(report);
  try {
    let job = await patiently(() => json(`jobs/${id}`, { signal }));
    byId("job-name").textContent = jobTitle(job);
    document.title = `${jobTitle(job)} · retroheat`;
    showState(job.state);
    showCommand(id, signal).catch(report);
    await follow(id, signal, (kind, data) => {
      progress.receive(kind, data);
      if (kind === "done") job = data;
      if (kind === "done" || (kind === "state" && !ENDED.has(job.state))) showState(data.state);
    });
    refreshList();
    if (job.error) showError(`${job.error.title}: ${job.error.detail}`);
    if (job.state === "succeeded") await showResult(id, signal, report);
  } catch (error) {
    report(error);
  }
}
