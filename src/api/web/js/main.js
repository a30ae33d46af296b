// The address says what is shown: `#job/ID` or the form. So a reload comes back to the same place.

import { byId } from "./dom.js";
import { startForm } from "./form.js";
import { keepListing, refreshList } from "./job-list.js";
import { showJob } from "./job.js";

let shown = new AbortController();

function route() {
  shown.abort();
  shown = new AbortController();
  const id = /^#job\/([0-9a-f-]+)$/.exec(location.hash)?.[1];
  byId("new-job").hidden = Boolean(id);
  byId("job").hidden = !id;
  document.title = "retroheat";
  if (id) showJob(id, shown.signal);
}

addEventListener("hashchange", () => {
  route();
  refreshList();
  scrollTo(0, 0);
  document.querySelector("main > :not([hidden]) h1").focus();
});
// A file dropped beside its field must not replace the page.
for (const kind of ["dragover", "drop"]) addEventListener(kind, (event) => event.preventDefault());

route();
startForm();
keepListing();
