// Starts the page's parts, and says whether the daemon is there.

import "./c2c.js";
import "./readers.js";
import "./terminal.js";
import "./trace.js";
import { watch } from "./daemon.js";
import { byId, isStale } from "./dom.js";

watch((status, reason) => {
  const gone = byId("gone");
  if (isStale(gone, reason ?? "")) {
    gone.hidden = Boolean(status);
    gone.textContent = status ? "" : `${reason} What you see is the last that was known.`;
    byId("pulse").textContent = status ? "Live" : "Offline";
    byId("pulse").className = `badge ${status ? "good" : "bad"}`;
    byId("readers").inert = byId("terminal").inert = byId("c2c-form").inert = !status;
  }
  if (!status || !isStale(byId("daemon"), [status.name, status.backend, status.trust?.url])) return;
  document.title = status.name ? `hba-vicc: ${status.name}` : "hba-vicc";
  byId("daemon").textContent = `${status.name ? `“${status.name}” serves` : "Serving"} through ${status.backend}`;
  byId("trust").hidden = !status.trust;
  byId("trust").href = `${status.trust?.url ?? "."}/`;
});
