// Has two cards authenticate each other, and draws the report as a sequence diagram.

import { drawOctets, drawOpening, drawStatus } from "./apdu.js";
import { cardChoices, change, watch } from "./daemon.js";
import { byId, el, facts, fill, setChoices } from "./dom.js";

const form = byId("c2c-form");
const { first, firstPin, second, secondPin, run } = form.elements;

watch((status) => {
  if (!status) return;
  const choices = cardChoices(status);
  setChoices(first, choices);
  setChoices(second, choices);
  if (first.value === second.value && !form.contains(document.activeElement) && choices.length > 1) {
    second.selectedIndex = first.selectedIndex ? 0 : 1;
  }
  run.disabled = choices.length < 2;
});

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (form.ariaBusy) return;
  const typed = [[first.value, firstPin.value], [second.value, secondPin.value]];
  const slots = typed.map(([slot]) => Number(slot));
  const pins = Object.fromEntries(typed.filter(([, digits]) => digits));
  firstPin.value = secondPin.value = ""; // A second click must not cost a second try.
  form.ariaBusy = "true";
  fill(byId("report"), el("p.hint", {}, "The cards are at work…"));
  try {
    fill(byId("report"), drawReport(await change("c2c", { slots, pins })));
  } catch (refusal) {
    fill(byId("report"), el("p.verdict.bad", { role: "alert" }, refusal.message));
  }
  form.ariaBusy = null;
});

function drawReport({ title, cards, steps, rights, findings, refusal }) {
  const [left, right] = cards.map((card) => card.name);
  const rows = steps.flatMap((step, index) => [
    ...(step.phase === steps[index - 1]?.phase ? [] : [el("h4.phase", {}, el("span", {}, step.phase))]),
    drawStep(step, step.card === left ? "left" : "right"),
  ]);
  rows.forEach((row, index) => row.style.setProperty("--turn", index));
  const at = refusal && [refusal.card, refusal.step, refusal.status].filter(Boolean).join(", ");
  const why = refusal && `Refused (${at}): ${refusal.reason}`;
  return [
    el(`div.verdict.${refusal ? "bad" : "good"}`, { role: "status" }, el("h3", {}, title), why || findings.join(" ")),
    el(
      "div.diagram",
      {},
      el("div.actors", {}, [left, "Terminal", right].map((name) => el("b", {}, name))),
      el("div.steps", {}, rows),
    ),
    rights.map(drawRights),
  ];
}

function drawStep({ card, step, command, response, status, secured, returns }, side) {
  const arrows = [
    drawStatus(status),
    el(secured ? "span.arrow.secured" : "span.arrow", { "aria-label": `To the ${card}: ${step}` }, step),
    returns && el("span.arrow.back", {}, returns),
  ];
  return drawOpening(`details.step.${side}`, arrows, () => [
    drawOctets(">", command),
    drawOctets("<", response + status),
  ]);
}

function drawRights({ holder, on, rights }) {
  const actions = new Map();
  for (const { subject, action } of rights) actions.set(subject, [...(actions.get(subject) ?? []), action]);
  return [
    el("h4", {}, `Rights of the ${holder} on the ${on}${rights.length ? "" : ": none"}`),
    el("dl", {}, facts([...actions].map(([subject, allowed]) => [subject, allowed.join(", ")]))),
  ];
}
