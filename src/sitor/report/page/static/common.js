// What every tab uses. Nothing here or elsewhere parses HTML, so text from the air stays text.

export const $ = (selector, within = document) => within.querySelector(selector);

/** An element, as `make("p.facts.dim", "text", child)`. Children that are false or null are left out. */
export function make(description, ...children) {
  const [tag, ...classes] = description.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  element.append(...children.flat().filter(Boolean));
  return element;
}

export function button(words, action) {
  return Object.assign(make("button", words), { type: "button", onclick: action });
}

/** Leaves equal text alone, so that a selection lasts and a screen reader does not say it again. */
export function say(element, words) {
  if (element.textContent !== words) element.textContent = words;
}

/** A child for each item. Those of unchanged items stay, with their selection, focus and state. */
export function fill(parent, items, draw) {
  const old = new Map([...parent.children].map((child) => [child.drawnFrom, child]));
  const children = items.map((item) => {
    const drawnFrom = JSON.stringify(item);
    const child = old.get(drawnFrom) ?? Object.assign(draw(item), { drawnFrom });
    old.delete(drawnFrom);
    return child;
  });
  const kept = new Set(children);
  for (const child of [...parent.children]) if (!kept.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

/** Text from the air, with its unreadable characters and its doubtful lines marked. No position is parted. */
export function printed(text) {
  return text.split(/(\d[\d*]{0,2}-[\d*][\d*.,-]{0,9}[A-Z]?)/).flatMap((part, index) => {
    return index % 2 ? make("span.whole", marked(part)) : marked(part);
  });
}

function marked(text) {
  return text.split(/(\*+|\[doubtful\])/).map((part, index) => {
    const title = part.startsWith("*") ? "Unreadable" : "This text may have an error that no star marks";
    return index % 2 ? Object.assign(make("mark", part), { title }) : part;
  });
}

/** How long ago a timestamp was. `showAges` keeps it right. */
export function age(timestamp) {
  if (timestamp === null) return null;
  const element = make("span.age", ago(timestamp));
  element.dataset.timestamp = timestamp;
  return element;
}

export function showAges() {
  for (const element of document.querySelectorAll(".age")) say(element, ago(element.dataset.timestamp));
}

function ago(timestamp) {
  const minutes = Math.floor((Date.now() / 1000 - timestamp) / 60);
  if (minutes < 1) return minutes < -1 ? "" : "just now";
  if (minutes < 120) return `${minutes} min ago`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ago` : `${Math.floor(minutes / 1440)} days ago`;
}

/** The label of a box that shows what is left out, from counts such as `{ lapsed: 3 }`. With none, it is hidden. */
export function showLeftOut(label, counts) {
  const parts = Object.entries(counts).filter(([, count]) => count).map(([name, count]) => `${count} ${name}`);
  say($("span", label), `Show ${parts.join(" and ")} too`);
  label.hidden = !parts.length;
}

export async function ask(what, parameters = {}, timeoutMs = 60_000) {
  const response = await fetch(`api/${what}?${new URLSearchParams(parameters)}`, {
    signal: AbortSignal.timeout?.(timeoutMs),
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** What this browser keeps between visits, for all its tabs. If it may keep nothing, the page itself does. */
export function remembered(name, usual) {
  let unstored = null;
  return {
    get() {
      try {
        return unstored ?? JSON.parse(localStorage.getItem(`sitor-${name}`)) ?? usual;
      } catch {
        return usual;
      }
    },
    set(value) {
      try {
        localStorage.setItem(`sitor-${name}`, JSON.stringify(value));
        unstored = null;
      } catch {
        unstored = value;
      }
    },
  };
}
