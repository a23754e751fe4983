// The daemon's latest status, for all who draw from it.

import { call, repeat } from "./api.js";

const watchers = [];

/** `watcher` gets each status, or `null` and the reason why there is none. */
export const watch = (watcher) => watchers.push(watcher);

export const refresh = repeat(async () => {
  const news = await call("status", {}, 20).then(
    (status) => [status],
    (error) => [null, error.message],
  );
  for (const watcher of watchers) watcher(...news);
}, 1000);

/** Carries out an operation that changes something. */
export const change = (operation, args) => call(operation, args).finally(refresh);

/** The readers that hold a card, for a `select`. */
export const cardChoices = (status) =>
  status.readers
    .filter((reader) => reader.card)
    .map(({ slot, card }) => [slot, [`${slot}: ${card.label}`, card.holder?.name].filter(Boolean).join(", ")]);
