// The SICCT terminal: its display, and a keypad at which a person can be the user.

import { PAD_USERS } from "./actions.js";
import { call, repeat } from "./api.js";
import { change, watch } from "./daemon.js";
import { ask } from "./dialog.js";
import { byId, el, facts, fill, isStale, setChoices, toast } from "./dom.js";

const KEYS = [..."123456789", "cancel", "0", "clear", "ok"];
const NAMES = { cancel: "Cancel", clear: "Clear", ok: "OK" };
const KEYBOARD = { Backspace: "clear", Escape: "cancel" };
const FAULTS = [
  ["drop", "Drop the connection"],
  ["silence", "Fall silent"],
  ["forget", "Forget all pairings"],
  ["", "Work again"],
];

const [terminal, keypad, user] = ["terminal", "keypad", "pad-user"].map(byId);
let display = null;
let pressing = Promise.resolve();

const complain = (refusal) => toast(refusal.message);

watch((status) => {
  if (!status) return;
  terminal.hidden = status.reader_kind !== "sicct";
  if (terminal.hidden) return;
  const words = new Set(status.readers.map((reader) => reader.pinpad_user));
  const choices = [["wait", "You, on this page"], ...PAD_USERS];
  const word = words.size === 1 && choices.find(([each]) => words.has(each))?.[0];
  setChoices(user, word ? choices : [...choices, ["", "As set elsewhere"]]);
  if (isStale(terminal, word)) user.value = word || "";
  call("terminal").then(drawFacts, () => {});
});

repeat(async () => {
  if (terminal.hidden) return;
  display = await call("display", { other_than: display, wait: 1 });
  if (!isStale(byId("display"), display)) return;
  for (const part of ["text", "prompt", "entry"]) byId(`display-${part}`).textContent = display[part];
  const mode = display.is_secure ? "Secure entry: it goes to the card" : "Waiting for keys";
  byId("display-mode").textContent = display.takes_keys ? mode : "";
  terminal.classList.toggle("asking", display.takes_keys);
}, 40);

const drawKey = (key) =>
  el("button", { type: "button", "data-key": key, onclick: () => press(key) }, NAMES[key] ?? key);
fill(keypad, KEYS.map(drawKey));

keypad.addEventListener("keydown", (event) => {
  const key = /^[0-9]$/.test(event.key) ? event.key : KEYBOARD[event.key];
  if (!key || event.ctrlKey || event.altKey || event.metaKey) return;
  event.preventDefault();
  keypad.lastChild.focus(); // So Enter is OK.
  press(key);
});

/** One after the other, however fast they are typed. */
function press(keys) {
  const explain = (refusal) =>
    user.value === "wait" ? complain(refusal) : toast("Somebody else is at the keypad. Choose “You, on this page”.");
  pressing = pressing.then(() => call("keys", { keys })).catch(explain);
}

user.addEventListener("change", () => user.value && change("pinpad", { user: user.value }).catch(complain));

byId("terminal-break").addEventListener("click", () =>
  ask({
    title: "Break the terminal",
    verb: "Apply",
    fields: [{ name: "effect", label: "The terminal is to", choices: FAULTS }],
    submit: ({ effect }) => change("terminal-fault", { effect: effect || null }),
  }),
);

function drawFacts({ name, host, port, mac, client, fault, certificates }) {
  if (!isStale(byId("terminal-facts"), [name, port, client, fault, certificates])) return;
  byId("terminal-name").textContent = name;
  const fingerprints = certificates.map(({ kind, fingerprint }) =>
    el("details", {}, el("summary", {}, kind.toUpperCase()), el("code", {}, fingerprint)),
  );
  fill(
    byId("terminal-facts"),
    facts([
      ["Address", `${host}:${port}`],
      ["MAC", mac],
      ["Client", client ? `${client.address}, ${client.state}` : "none"],
      ["Fault", fault],
      ["SHA-256", fingerprints],
    ]),
  );
}
