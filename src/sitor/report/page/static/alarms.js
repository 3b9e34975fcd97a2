// Verified distress calls stand above every tab until they are dismissed, in this browser.

import { $, age, ask, button, fill, make, remembered } from "./common.js";

const SHOWN = 3;
const MAX_DISMISSED = 5000;
const dismissed = remembered("dismissed", []);

let calls = [];
let shownRevision = null;
let isAsking = false;

export const hasAlarm = () => Boolean($("#alarms .distress"));

export async function updateAlarms(revision) {
  if (isAsking || revision === shownRevision) return;
  isAsking = true;
  try {
    calls = await ask("alarms");
    shownRevision = revision;
    show();
  } catch {
    // The next poll asks again.
  }
  isAsking = false;
}

function dismiss(ids) {
  dismissed.set([...dismissed.get(), ...ids].slice(-MAX_DISMISSED));
  show();
}

function show() {
  // An alert is sent again and again, so those with the same gist share a banner.
  const gone = new Set(dismissed.get());
  const byGist = new Map();
  for (const call of calls.filter(({ id }) => !gone.has(id))) {
    if (!byGist.has(call.gist)) byGist.set(call.gist, { ...call, ids: [] });
    byGist.get(call.gist).ids.push(call.id);
  }
  const all = [...byGist.values()];
  const rest = { count: all.length - SHOWN, ids: all.flatMap(({ ids }) => ids) };
  fill($("#alarms"), rest.count > 0 ? [...all.slice(0, SHOWN), rest] : all, (each) => {
    return each === rest ? drawRest(each) : drawCall(each);
  });
}

function drawCall({ gist, words, alarm, time, when, where, ids }) {
  const heard = ids.length > 1 && make("span", `heard ${ids.length} times`);
  return make(
    `div.banner.${alarm ? "distress" : "cancelled"}`,
    make("strong", gist),
    make("p", words),
    make("p.facts", make("span", when), age(time), make("span", where), heard),
    button("Dismiss", () => dismiss(ids)),
  );
}

function drawRest({ count, ids }) {
  return make("div.banner.distress", make("strong", `And ${count} more`), button("Dismiss all", () => dismiss(ids)));
}
