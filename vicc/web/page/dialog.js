// A modal form. It stays open, with the daemon's words, if what it asks for is refused.

import { el, setChoices } from "./dom.js";

/** A field has a `name`, a `label`, and either `choices` or the attributes of an `input`. */
export function ask({ title, note, fields, verb, submit }) {
  const error = el("p.error", { role: "alert" });
  const form = el(
    "form",
    { autocomplete: "off" },
    el("h2", { id: "dialog-title" }, title),
    note && el("p.muted", {}, note),
    fields.map(field),
    error,
    el(
      "div.buttons",
      {},
      el("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
      el("button.primary", {}, verb),
    ),
  );
  const origin = document.activeElement.closest("[id]");
  const onclose = () => {
    dialog.remove();
    // The button that opened it may have been drawn anew meanwhile.
    if (document.activeElement === document.body) origin?.querySelector("button")?.focus();
  };
  const dialog = el("dialog", { "aria-labelledby": "dialog-title", onclose }, form);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    try {
      await submit(Object.fromEntries(new FormData(form)));
      dialog.close();
    } catch (refusal) {
      error.textContent = refusal.message;
    }
    form.ariaBusy = null;
  });
  document.body.append(dialog);
  dialog.showModal();
  return form;
}

function field({ label, choices, ...attributes }) {
  const input = el(choices ? "select" : "input", attributes);
  if (choices) setChoices(input, choices);
  return attributes.type === "checkbox" ? el("label.check", {}, input, label) : el("label", {}, label, input);
}
