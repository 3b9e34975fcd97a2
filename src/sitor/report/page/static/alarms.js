// Verified distress calls and other alerts stand above every tab until they are dismissed, in this browser.

import { $, age, ask, button, fill, make, remembered, say } from "./common.js";

const SHOWN = 3;
const KINDS = ["distress", "caution", "cancelled"]; // the gravest first
const MAX_DISMISSED = 5000;
const DOUBLE_TAP_MS = 700;
const dismissed = remembered("dismissed", []);

let [calls, hasOlder] = [[], false];
let shownRevision = null;
let isAsking = false;
let tappedAt = -Infinity;

/** For the window's title. */
export const alarmWords = () => ($("#standing .distress") ? "DISTRESS · " : $("#standing .caution") ? "ALERT · " : "");

export async function updateAlarms(revision) {
  if (isAsking || revision === shownRevision) return;
  isAsking = true;
  try {
    ({ entries: calls, more: hasOlder } = await ask("alarms"));
    shownRevision = revision;
    show();
  } catch {
    // The next poll asks again.
  }
  isAsking = false;
}

/** The second tap of two would land on the banner that has moved up, so it does nothing. */
function setDismissed(ids, isDismissed) {
  if (performance.now() - tappedAt < DOUBLE_TAP_MS) return;
  tappedAt = performance.now();
  const others = dismissed.get().filter((id) => !ids.includes(id));
  dismissed.set((isDismissed ? [...others, ...ids] : others).slice(-MAX_DISMISSED));
  $("#dismissed").classList.add("lately");
  show();
}

/** An alert is sent again and again, so those with the same gist share a banner. */
function bannersOf(some) {
  const byGist = new Map();
  for (const call of some) {
    if (!byGist.has(call.gist)) byGist.set(call.gist, { ...call, ids: [] });
    byGist.get(call.gist).ids.push(call.id);
  }
  return [...byGist.values()].sort((a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind));
}

function show() {
  const gone = new Set(dismissed.get());
  const standing = bannersOf(calls.filter(({ id }) => !gone.has(id)));
  const [rest, past] = [standing.slice(SHOWN), bannersOf(calls.filter(({ id }) => gone.has(id)))];
  fill($("#standing"), standing.slice(0, SHOWN), drawStanding);

  $("#rest").hidden = !rest.length;
  $("#rest summary").className = `banner ${rest[0]?.kind}`;
  say($("#rest strong"), `And ${hasOlder ? "over " : ""}${rest.length} more`);
  fill($("#rest div"), rest, drawStanding);
  $("#rest summary button").onclick = () => setDismissed(standing.flatMap(({ ids }) => ids), true);
  $("#rest a").hidden = !hasOlder;

  $("#dismissed").hidden = !past.length;
  say($("#dismissed summary"), `${past.length} dismissed alert${past.length > 1 ? "s" : ""}`);
  fill($("#dismissed div"), past, (call) => draw(call, "past", button("Bring back", () => setDismissed(call.ids, false))));
}

function drawStanding(call) {
  return draw(call, call.kind, button("Dismiss", () => setDismissed(call.ids, true)));
}

function draw({ gist, words, time, when, where, ids }, kind, action) {
  const heard = ids.length > 1 && make("span", `heard ${ids.length} times`);
  return make(
    `div.banner.${kind}`,
    make("strong", gist),
    make("p", words),
    make("p.facts", make("span", when), age(time), make("span", where), heard),
    action,
  );
}

addEventListener("storage", show); // another tab has dismissed one
