// Our position: the station's own, or one that the visitor types or taps, which only this browser keeps.

import { go } from "./address.js";
import { $, ask, remembered, say } from "./common.js";

const typed = remembered("position", "");
const [panel, field, fault] = ["#boat", "#boat input", "#boat .damage"].map((selector) => $(selector));

export const boat = { point: null, isOld: false, isBeingTapped: false };

/** What every question carries. */
export const ourPosition = () => (typed.get() ? { position: typed.get() } : {});

/** Have the server read a position, and keep it if it is one. An empty one gives the station's own back. */
export async function setPosition(position) {
  try {
    await ask("now", { position, rows: 1e9 });
    typed.set(position);
    field.value = "";
    panel.open = false;
    say(fault, "");
  } catch (error) {
    say(fault, error.message);
  }
  waitForTap(false);
}

/** `known` is from the server. The panel moves to whichever tab is open. */
export function showBoat(known, tab) {
  const place = $(`#tab-${tab} .for-boat`);
  if (place && panel.parentNode !== place) place.append(panel);
  Object.assign(boat, { point: known?.point ?? null, isOld: Boolean(known?.old_s) });
  say($("summary", panel), known ? `We are at ${known.words}${remark(known)}` : "Set our position");
  panel.classList.toggle("old", boat.isOld);
  $(".forget", panel).hidden = !typed.get();
}

function remark({ is_fix: isFix, old_s: oldS }) {
  if (oldS) return `, by an old fix: ${oldS < 120 ? `${Math.round(oldS)} s` : `${Math.round(oldS / 60)} min`} ago`;
  return isFix ? ", by GPS" : typed.get() ? ", as set in this browser" : "";
}

function waitForTap(isWaiting) {
  boat.isBeingTapped = isWaiting;
  say($("#chart p"), isWaiting ? "Tap where we are" : "Not for navigation");
}

$("form", panel).onsubmit = (event) => {
  event.preventDefault();
  if (field.value.trim()) setPosition(field.value);
};
$(".forget", panel).onclick = () => setPosition("");
$(".tap", panel).onclick = () => {
  waitForTap(true);
  go("chart");
  scrollTo(0, 0);
};
