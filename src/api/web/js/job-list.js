// The list of jobs, newest first.

import { json, patiently, pause } from "./api.js";
import { badge, byId, element, jobTitle } from "./dom.js";

const PAGE = 15;
const MOST_IN_A_REQUEST = 1000;
let wanted = PAGE;
let shown = "";

function entry(job) {
  const created = new Date(job.created_at).toLocaleString([], { dateStyle: "short", timeStyle: "short", hourCycle: "h23" });
  const link = element(
    "a",
    { href: `#job/${job.id}`, id: `link-${job.id}`, title: jobTitle(job) },
    element("span", { className: "name" }, jobTitle(job)),
    badge(job.state),
    element("span", { className: "hint" }, created),
  );
  if (link.hash === location.hash) link.ariaCurrent = "page";
  return element("li", {}, link);
}

async function load() {
  const jobs = [];
  let next = null;
  do {
    const limit = Math.min(wanted - jobs.length, MOST_IN_A_REQUEST);
    const page = await json(`jobs?${new URLSearchParams({ limit, ...(next && { after: next }) })}`);
    jobs.push(...page.jobs);
    next = page.next;
  } while (next && jobs.length < wanted);
  return { jobs, next };
}

export async function refreshList() {
  const { jobs, next } = await patiently(load).catch((error) => {
    Object.assign(byId("no-jobs"), { hidden: false, textContent: error.message });
    return {};
  });
  if (!jobs) return;
  Object.assign(byId("no-jobs"), { hidden: jobs.length > 0, textContent: "None yet." });
  byId("more-jobs").hidden = !next;
  const content = JSON.stringify([location.hash, jobs.map((job) => [job.id, job.state])]);
  if (content === shown) return;
  shown = content;
  const focused = document.activeElement.closest("#jobs a")?.id;
  byId("jobs").replaceChildren(...jobs.map(entry));
  if (focused) byId(focused)?.focus();
}

export async function keepListing() {
  byId("more-jobs").onclick = () => {
    wanted *= 2;
    refreshList();
  };
  for (;;) {
    if (!document.hidden) await refreshList();
    await pause();
    await pause();
  }
}
