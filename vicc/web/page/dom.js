// Builds elements. Strings only ever become text nodes.

export const byId = (id) => document.getElementById(id);

const shown = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `el("p.note", {title: "…", onclick}, ...children)`. Empty children are left out. */
export function el(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...shown(children));
  return element;
}

export const fill = (element, ...children) => element.replaceChildren(...shown(children));

const drawnFrom = new WeakMap();

/** Whether `element` has yet to be drawn from `data`. Drawing it anew would cost its focus. */
export function isStale(element, data) {
  const before = drawnFrom.get(element);
  drawnFrom.set(element, JSON.stringify(data));
  return before !== drawnFrom.get(element);
}

/** Each choice is a value and its text. What was chosen stays so, if it still can be. */
export function setChoices(select, choices, usual = 0) {
  if (!isStale(select, choices)) return;
  const chosen = choices.findIndex(([value]) => String(value) === select.value);
  fill(select, choices.map(([value, text]) => el("option", { value }, text)));
  select.selectedIndex = chosen < 0 ? Math.min(usual, choices.length - 1) : chosen;
}

/** The children of a `dl`, without the terms that have no value. */
export const facts = (pairs) =>
  pairs
    .filter(([, value]) => value != null && value !== "")
    .map(([term, value]) => [el("dt", {}, term), el("dd", {}, value)]);

/** Has the arrow keys, Home and End move among the children, and click the one they reach. */
export function roam(container, back, forth) {
  container.addEventListener("keydown", (event) => {
    const items = [...container.children];
    const at = items.indexOf(event.target);
    const next = items[{ [back]: at - 1, [forth]: at + 1, Home: 0, End: items.length - 1 }[event.key]];
    if (!next) return;
    event.preventDefault();
    next.focus();
    next.click();
  });
}

/** Makes one child the selected one, and the only one that Tab stops at. */
export function select(container, chosen) {
  for (const item of container.children) {
    item.setAttribute("aria-selected", item === chosen);
    item.tabIndex = item === chosen ? 0 : -1;
  }
}

let toastTimer;

export function toast(text) {
  byId("toast").textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(byId("toast")), 8000);
}
