// Browses a card's objects, with their certificates and access rules.

import { call } from "./api.js";
import { cardChoices, watch } from "./daemon.js";
import { byId, el, facts, fill, isStale, roam, select, setChoices } from "./dom.js";
import { showPanel } from "./tabs.js";

const KINDS = {
  All: () => true,
  Files: ({ type }) => type === "folder" || type.endsWith("-ef"),
  Certificates: ({ certificate }) => certificate,
  PINs: ({ type }) => type.includes("password"),
  Keys: ({ type }) => type.endsWith("key"),
};
const ACRONYMS = /\b(aid|fid|sfid|oid|puk|sha)(?=s?\b|256)/gi;

const [panel, reader, kind, tree, detail] = ["contents", "contents-reader", "contents-kind", "tree", "object"].map(byId);
let objects = [];
let path;
let asked = 0;

setChoices(kind, Object.keys(KINDS).map((name) => [name, name === "All" ? "All objects" : name]));
roam(tree, "ArrowUp", "ArrowDown");
kind.addEventListener("change", drawTree);
reader.addEventListener("change", load);
panel.addEventListener("shown", load);
watch((status) => {
  if (!status) return;
  setChoices(reader, cardChoices(status));
  if (isStale(panel, status.readers.map(({ card }) => card)) && !panel.hidden) load();
});

export function browse(slot) {
  reader.value = slot;
  showPanel("contents");
  reader.focus();
}

async function load() {
  const mine = ++asked;
  let [found, hint] = [[], "No reader holds a card."];
  try {
    if (reader.value) found = (await call("inspect", { slot: Number(reader.value), rules: true })).objects;
  } catch (refusal) {
    hint = refusal.message;
  }
  if (mine !== asked) return;
  objects = found;
  drawTree();
  if (!objects.length) fill(detail, el("p.hint", {}, hint));
}

function drawTree() {
  const hadFocus = tree.contains(document.activeElement);
  const listed = objects.filter(KINDS[kind.value]);
  fill(tree, listed.map(drawItem));
  fill(detail, el("p.hint", {}, "The card has no such objects."));
  const chosen = tree.children[Math.max(listed.findIndex((object) => object.path === path), 0)];
  chosen?.click();
  if (hadFocus) chosen?.focus();
}

function drawItem(object) {
  const onclick = () => {
    path = object.path;
    select(tree, item);
    fill(detail, drawObject(object));
  };
  const item = el(
    object.type === "folder" ? "div.folder" : "div",
    { role: "option", onclick },
    el("span", {}, object.name),
    el("small", {}, object.certificate?.format ?? object.fid ?? object.reference),
  );
  const isTree = ["All", "Files"].includes(kind.value);
  item.style.setProperty("--depth", isTree ? object.path.split("/").length - 1 : 0);
  return item;
}

function drawObject({ name, path, certificate, rules, ...rest }) {
  return [
    el("h3", {}, name, " ", el("small", {}, path)),
    certificate && [el("h4", {}, "Certificate"), drawFacts(certificate), el("h4", {}, "File")],
    drawFacts(rest),
    el("h4", {}, "Access rules"),
    drawRules(rules),
  ];
}

function drawFacts(record) {
  const term = (key) => (key[0].toUpperCase() + key.slice(1)).replaceAll("_", " ").replace(ACRONYMS, upper);
  return el("dl", {}, facts(Object.entries(record).map(([key, value]) => [term(key), inWords(value)])));
}

const upper = (text) => text.toUpperCase();

function inWords(value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return value.join(", ");
  if (value === null || typeof value !== "object") return value;
  const bySe = ([se, each]) => (se === "any" ? inWords(each) : `${upper(se)}: ${inWords(each)}`);
  return Object.entries(value).map(bySe).join("; ");
}

/** Rules go by interface, life cycle state and security environment, and at last by command. */
function drawRules(table, situation = []) {
  const entries = Object.entries(table ?? {});
  if (!entries.length && !situation.length) return el("p.muted", {}, "No command is allowed.");
  const rules = entries.filter(([, value]) => typeof value === "string");
  const row = ([command, condition]) =>
    el("tr", {}, el("th", { scope: "row" }, command), el("td", {}, el("code", {}, condition)));
  return [
    rules.length > 0 && el("table", {}, el("caption", {}, situation.join(", ")), rules.map(row)),
    entries
      .filter(([, value]) => typeof value !== "string")
      .map(([key, value]) => drawRules(value, [...situation, key.replace(/^se(?=\d)/, "SE#")])),
  ];
}
