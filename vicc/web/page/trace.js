// Follows the trace, and shows the newest entries that pass the filter.

import { call, Gone, repeat } from "./api.js";
import { drawOctets, drawOpening, drawStatus, toneOf } from "./apdu.js";
import { refresh, watch } from "./daemon.js";
import { byId, el, fill, setChoices } from "./dom.js";
import { Log } from "./log.js";

const MAX_ROWS = 400;
const MAX_FETCHED = 1000;
const CLOCK = new Intl.DateTimeFormat("en-GB", {
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  fractionalSecondDigits: 3,
});

const [rows, filter, reader, refusals, pause] = ["entries", "filter", "trace-reader", "refusals", "pause"].map(byId);
let log = new Log();
let start = 0;
let total = 0;
let pid;

watch((status) => {
  if (!status) return;
  if (pid && pid !== status.pid) start = 0;
  pid = status.pid;
  setChoices(reader, [["", "All readers"], ...status.readers.map(({ slot }) => [slot, `Reader ${slot}`])]);
});

repeat(async () => {
  const from = start;
  // What is too large to be fetched is left out, from its last entry on.
  const { entries, next } = await call("trace", { start, wait: 1, last: MAX_FETCHED }).catch((error) =>
    error instanceof Gone ? Promise.reject(error) : call("trace", { start, last: 1 }),
  );
  if (from !== start) return;
  start = next;
  if (!entries.length) return;
  const skipped = next - from - entries.length;
  total += next - from;
  const added = log.add(skipped > 0 ? [{ skipped }, ...entries] : entries);
  if (pause.ariaPressed === "false") append(added);
  count();
  refresh();
}, 200);

for (const control of [filter, reader, refusals]) control.addEventListener("input", redraw);
byId("trace").addEventListener("shown", () => (rows.scrollTop = rows.scrollHeight));
pause.addEventListener("click", () => {
  pause.ariaPressed = pause.ariaPressed === "false";
  if (pause.ariaPressed === "false") redraw();
});
byId("clear").addEventListener("click", () => {
  [log, total] = [new Log(), 0];
  redraw();
});
redraw();

function redraw() {
  fill(rows);
  append(log.items);
  count();
}

function append(items) {
  const isAtEnd = rows.scrollHeight - rows.scrollTop - rows.clientHeight < 40;
  rows.querySelector(".hint")?.remove();
  rows.append(...items.filter(passing()).slice(-MAX_ROWS).map(({ entry }) => drawEntry(entry)));
  while (rows.childElementCount > MAX_ROWS) rows.firstChild.remove();
  if (isAtEnd) rows.scrollTop = rows.scrollHeight;
  if (rows.firstChild) return;
  const hint = total ? "No entry passes the filter." : "Each command that a card gets appears here.";
  fill(rows, el("p.hint", {}, hint));
}

function count() {
  const shown = rows.querySelectorAll(".entry").length;
  byId("trace-count").textContent = `${shown} of ${total.toLocaleString("en")} entries shown`;
}

function passing() {
  const words = filter.value.toLowerCase().split(/\s+/);
  return ({ entry, text }) =>
    entry.skipped ||
    (words.every((word) => text.includes(word)) &&
      ["", String(entry.reader)].includes(reader.value) &&
      (!refusals.checked || isRefusal(entry)));
}

/** Of the warnings, only that of a wrong PIN refuses. The same word also just tells the tries left. */
function isRefusal({ event, status, status_name: meaning, refused }) {
  return event === "apdu" ? toneOf(status) === "bad" || meaning === "WrongSecretWarning" : refused;
}

function drawEntry(entry) {
  if (entry.skipped) {
    return el("p.gap", {}, `${entry.skipped.toLocaleString("en")} entries came too fast or too long ago`);
  }
  const origin = [
    el("time", {}, CLOCK.format(new Date(entry.time))),
    el("span.origin", {}, entry.reader !== null && el("b", {}, entry.reader), entry.card),
  ];
  const selector = isRefusal(entry) ? "details.entry.refused" : "details.entry";
  if (entry.event === "apdu") return drawOpening(selector, [origin, drawMessage(entry)], () => drawApdus(entry));
  return drawOpening(selector, [origin, el("span.event", {}, entry.text ?? entry.event)], () => [
    drawOctets("ATR", entry.atr),
    drawOctets(">", entry.request),
    drawOctets("<", entry.answer),
    el("p.muted", {}, entry.time),
  ]);
}

function drawMessage({ name, object, status, status_name: meaning, reason, tolerated }) {
  return [
    el("span.what", {}, el("b", {}, name), " ", object),
    el(
      "span.outcome",
      {},
      drawStatus(status),
      el(
        "span",
        {},
        el("span.muted", {}, status ? meaning : "The card left before it answered"),
        reason && el("span.reason", {}, reason),
        tolerated && el("small.reason", {}, "tolerated: --strict refuses this form"),
      ),
    ),
  ];
}

function drawApdus(entry) {
  const octets = ({ command, response }) => [drawOctets(">", command), drawOctets("<", response)];
  const where = entry.secured ? "In the clear" : "On the card";
  return [
    octets(entry),
    entry.inside.map((inner) => [el("p", {}, `${where}: ${inner.name} ${inner.object ?? ""}`), octets(inner)]),
    el("p.muted", {}, `Channel ${entry.channel}, ${(entry.seconds * 1000).toFixed(2)} ms`),
  ];
}
