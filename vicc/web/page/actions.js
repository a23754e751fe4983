// What can be done to a reader's card: each asks for the arguments of one operation.

import { call } from "./api.js";
import { change } from "./daemon.js";
import { ask } from "./dialog.js";

const PIN_STATES = [
  ["blocked-pin", "Blocked"],
  ["one-try-left", "One try left"],
  ["transport-pin", "Transport PIN"],
  ["puk-used-up", "PUK used up"],
];
const STATES = [
  ["", "As issued"],
  ...PIN_STATES,
  ["expired", "Expired"],
  ["not-yet-valid", "Not yet valid"],
  ["revoked", "Revoked"],
  ["status-unknown", "Unknown to the OCSP responder"],
  ["foreign-pki", "Of a foreign PKI"],
  ["ecc-only", "With ECC keys only"],
  ["rsa-only", "With RSA keys only"],
  ["terminated", "Terminated"],
];
const FAULTS = [
  ["status", "Answer with a status word"],
  ["delay", "Answer late"],
  ["corrupt", "Damage the response"],
  ["remove-before", "Leave the reader before the command"],
  ["remove-after", "Leave the reader after the command"],
];
const FAULT_VALUES = { status: ["Status word", "6581"], delay: ["Seconds", "5"] };

export const PAD_USERS = [
  ["right", "A user who types the right PIN"],
  ["cancel", "A user who cancels"],
  ["timeout", "A user who walks away"],
];

export async function insert({ slot }) {
  const cards = await call("cards");
  ask({
    title: `Insert a card into reader ${slot}`,
    verb: "Insert",
    fields: [
      {
        name: "card",
        label: "Card",
        choices: cards.map(({ name, title, in_deck }) => [
          name,
          `${name}${in_deck ? " (deck)" : ""}${title && `: ${title}`}`,
        ]),
      },
      { name: "state", label: "State", choices: STATES },
      { name: "holder", label: "Holder", placeholder: "As the profile or the deck says" },
      { name: "contactless", label: "Contactless", type: "checkbox" },
    ],
    submit: ({ card, state, holder, contactless }) =>
      change("insert", {
        slot,
        card,
        states: state ? [state] : [],
        holder: holder ? { name: holder } : {},
        contactless: Boolean(contactless),
      }),
  });
}

export function block({ slot, card }) {
  ask({
    title: `Block a PIN of the ${card.label}`,
    note: "The card stays in its reader. Renew makes it as it was when first inserted.",
    verb: "Apply",
    fields: [
      { name: "pin", label: "PIN", choices: [["", "All"], ...card.pins.map(({ name }) => [name, name])] },
      { name: "state", label: "State", choices: PIN_STATES },
    ],
    submit: ({ pin, state }) => change("state", { slot, states: [pin ? `${state}=${pin}` : state] }),
  });
}

export async function revoke({ slot, card }) {
  const { objects } = await call("inspect", { slot });
  const names = objects
    .filter((object) => object.certificate?.format === "X.509")
    .map((object) => object.name.replace(/^EF\./, ""));
  ask({
    title: `Revoke certificates of the ${card.label}`,
    note: "The card goes on working. The OCSP responder and the CRLs tell the new status.",
    verb: "Apply",
    fields: [
      { name: "certificate", label: "Certificate", choices: [["", "All"], ...names.map((name) => [name, name])] },
      {
        name: "status",
        label: "Status",
        choices: [["revoked", "Revoked"], ["unknown", "Unknown"], ["good", "Good again"]],
      },
    ],
    submit: ({ certificate, status }) => change("revoke", { slot, certificate: certificate || null, status }),
  });
}

export function breakCard({ slot, card }) {
  const { effect, value } = ask({
    title: `Break the ${card.label}`,
    note: "The fault waits for the next command that matches.",
    verb: "Add the fault",
    fields: [
      { name: "effect", label: "The card is to", choices: FAULTS },
      { name: "value", label: "Value", required: true },
      { name: "on", label: "At the command", placeholder: "Any, or sign, verify, read-binary, 00 B0 ??" },
      { name: "count", label: "Times", type: "number", min: 1, value: 1, placeholder: "Always" },
    ],
    submit: ({ effect, value, on, count }) =>
      change("fault", { slot, effect, value, on: on || null, count: count ? Number(count) : null }),
  }).elements;
  const fit = () => {
    const [label, usual] = FAULT_VALUES[effect.value] ?? ["", ""];
    value.disabled = value.parentNode.hidden = !label;
    value.previousSibling.data = label;
    value.value = usual;
  };
  effect.addEventListener("change", fit);
  fit();
}

export function choosePadUser({ slot }) {
  ask({
    title: `The PIN pad of reader ${slot}`,
    verb: "Apply",
    fields: [
      { name: "user", label: "Who is at the pad", choices: PAD_USERS },
      { name: "digits", label: "Or these digits", type: "password", inputmode: "numeric", autocomplete: "off" },
    ],
    submit: ({ user, digits }) => change("pinpad", { slot, user: digits || user }),
  });
}
