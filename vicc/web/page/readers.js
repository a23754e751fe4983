// The readers, each with its card and what can be done to that.

import * as actions from "./actions.js";
import { drawCard, drawPins } from "./card.js";
import { browse } from "./contents.js";
import { change, watch } from "./daemon.js";
import { byId, el, fill, isStale, toast } from "./dom.js";

const row = byId("readers");

watch((status) => {
  if (!status) return;
  while (row.children.length > status.readers.length) row.lastChild.remove();
  for (const reader of status.readers) {
    const id = `reader-${reader.slot}`;
    const tile = byId(id) ?? row.appendChild(el("article.reader", { id, "aria-label": `Reader ${reader.slot}` }));
    if (isStale(tile, reader)) redraw(tile, reader, status);
  }
});

function redraw(tile, reader, status) {
  const { slot, name, card } = reader;
  const focused = tile.contains(document.activeElement) && document.activeElement.name;
  const button = (name, text, act) =>
    el("button", { type: "button", name, onclick: () => attempt(() => act(reader)) }, text);
  const remove = () => change("remove", { slot });
  const renew = () => change("insert", { slot, new: true });
  const mend = () => change("faults", { slot, clear: true });
  const putBack = () => change("insert", { slot });

  const ofCard = () => [
    button("remove", "Remove", remove),
    button("browse", "Browse", () => browse(slot)),
    !card.persistent && button("renew", "Renew", renew),
    card.pins.length > 0 && button("block", "Block…", actions.block),
    button("revoke", "Revoke…", actions.revoke),
    button("break", "Break…", actions.breakCard),
    status.reader_kind === "pinpad" && button("pad", "PIN pad…", actions.choosePadUser),
  ];
  const ofSlot = () =>
    el(
      "div.vacant",
      {},
      el("p", {}, "No card"),
      reader.pulled && button("back", `Put the ${reader.pulled} back`, putBack),
      button("insert", "Insert a card…", actions.insert),
    );
  fill(
    tile,
    el("header", {}, el("h2", {}, `Reader ${slot}`), el("span", { title: name }, name)),
    card ? [drawCard(card), drawPins(card.pins)] : ofSlot(),
    remarks(reader).map((text) => el("p.remark", {}, text)),
    reader.faults > 0 &&
      el("p.remark.fair", {}, `Faults waiting: ${reader.faults}`, button("mend", "Clear them", mend)),
    card && el("div.actions", {}, ofCard()),
  );
  if (focused) (tile.querySelector(`[name=${focused}]`) ?? tile.querySelector("button")).focus();
}

function remarks({ card, state, waiting_for: cause, pinpad_user: user }) {
  const marks = card ? [card.persistent && "card file", card.contactless && "contactless", ...card.states] : [];
  const revoked = card?.revocations.filter((each) => each.status === "revoked").length;
  return [
    state === "waiting" && (cause ?? "PC/SC does not show the card yet."),
    marks.some(Boolean) && `Inserted as: ${marks.filter(Boolean).join(", ")}`,
    ...(card?.notices ?? []),
    revoked && `Certificates revoked: ${revoked}`,
    user && !["right", "wait"].includes(user) && `At the PIN pad: ${user}`,
  ].filter(Boolean);
}

async function attempt(act) {
  try {
    await act();
  } catch (refusal) {
    toast(refusal.message);
  }
}
