// Shows one panel at a time.

import { byId, roam, select } from "./dom.js";

const list = document.querySelector("[role=tablist]");

/** The panel gets the event `shown`. */
export function showPanel(id) {
  select(list, byId(`${id}-tab`));
  for (const panel of document.querySelectorAll("[role=tabpanel]")) panel.hidden = panel.id !== id;
  byId(id).dispatchEvent(new Event("shown"));
}

for (const tab of list.children) {
  tab.addEventListener("click", () => showPanel(tab.getAttribute("aria-controls")));
}
roam(list, "ArrowLeft", "ArrowRight");
showPanel("trace");
