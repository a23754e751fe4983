// Draws a card and its PINs' counters.

import { el } from "./dom.js";

const LOOKS = [
  [/^(HBA|HPC)/, "professional"],
  [/^(eGK|PDC)/, "patient"],
  [/^SMC-[AB]/, "institution"],
];

export function drawCard(card) {
  const holder = card.holder ?? {};
  const look = LOOKS.find(([label]) => label.test(card.label))?.[1] ?? "module";
  const [idName, id] = holder.telematik_id
    ? ["Telematik-ID", holder.telematik_id]
    : holder.insurant_id
      ? ["Insurant ID", holder.insurant_id]
      : ["ICCSN", card.iccsn];
  const printed = (name, value) => value && el("div", {}, el("dt", {}, name), el("dd", { title: value }, value));
  return el(
    `div.card.${look}`,
    { title: card.title },
    el("p.kind", {}, el("b", {}, card.label), el("span", { title: card.name }, card.name.split(/[/\\]/).pop())),
    el("img.chip", { src: "chip.svg", alt: "" }),
    el("p.stamps", {}, stamps(card).map((text) => el("span", {}, text))),
    el("p.holder", {}, el("b", { title: holder.name }, holder.name), el("span", {}, holder.profession)),
    el("dl", {}, printed(idName, id), printed("Valid until", holder.valid_until)),
  );
}

function stamps({ holder, pins, revocations, states }) {
  const now = new Date();
  const today = now.toISOString().slice(0, 10);
  const has = (status) => revocations.some((each) => each.status === status && new Date(each.since) <= now);
  return [
    has("revoked") && "Revoked",
    has("unknown") && "Status unknown",
    holder?.valid_until < today && "Expired",
    holder?.valid_from > today && "Not yet valid",
    pins.some((pin) => !pin.retries_left) && "PIN blocked",
    states.includes("terminated") && "Terminated",
  ].filter(Boolean);
}

export const drawPins = (pins) =>
  pins.length > 0 && el("ul.pins", { "aria-label": "Tries left" }, pins.map(drawPin));

function drawPin({ name, retries_left: left, max_retries: all, is_transport_pin: isTransport }) {
  const words = `${left} of ${all} tries left`;
  const tone = left === 0 ? "bad" : left < all ? "fair" : "good";
  const pips = Array.from({ length: all }, (_, index) => el(index < left ? "i.full" : "i"));
  return el(
    "li",
    { title: words },
    isTransport ? `${name} (transport)` : name,
    el(`span.pips.${tone}`, { role: "img", "aria-label": words }, all > 5 ? `${left}/${all}` : pips),
  );
}
