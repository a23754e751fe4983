// The newest entries of the trace, bounded in number and in size.

const MAX_ENTRIES = 5000;
const MAX_CHARACTERS = 4_000_000;

export class Log {
  items = [];
  #characters = 0;

  /** Returns the new items: each an `entry`, and the `text` that a filter looks through. */
  add(entries) {
    const added = entries.map((entry) => ({ entry, text: textOf(entry) }));
    this.items.push(...added);
    for (const { text } of added) this.#characters += text.length;
    let dropped = 0;
    while (this.items.length - dropped > MAX_ENTRIES || this.#characters > MAX_CHARACTERS) {
      this.#characters -= this.items[dropped++].text.length;
    }
    this.items.splice(0, dropped);
    return added;
  }
}

function textOf(entry) {
  const keys = "card event name object status status_name reason text command response request answer atr";
  const own = keys.split(" ").map((key) => entry[key]);
  return [...own, ...(entry.inside ?? []).map(textOf)].filter(Boolean).join("\n").toLowerCase();
}
