// How a status word and an APDU are shown.

import { el } from "./dom.js";

export function toneOf(status) {
  if (/^(90|61)/.test(status)) return "good";
  return /^(62|63C)/.test(status) ? "fair" : "bad";
}

export const drawStatus = (status) => el(`code.status.${toneOf(status)}`, {}, status ?? "none");

/** A line of octets. `mark` is > for a command and < for a response, as in `hba-vicc trace`. */
export const drawOctets = (mark, hex) =>
  hex && el("p.octets", {}, el("span", {}, mark), el("code", {}, hex.replace(/(..)(?!$)/g, "$1 ")));

/** A row that opens. Few are ever opened, so what is inside is drawn only then. */
export function drawOpening(selector, summary, drawInside) {
  const row = el(selector, {}, el("summary", {}, summary));
  row.addEventListener("toggle", () => row.append(el("div.inside", {}, drawInside())), { once: true });
  return row;
}
