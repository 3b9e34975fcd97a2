// What is new since this browser's last visit. The log's times decide, so the browser's clock may be wrong.

import { remembered } from "./common.js";

const AWAY_MS = 3_600_000; // a page that was out of sight for so long is visited anew
const seenUntil = remembered("seen", null);

let newAfter = null;
let lookedAt = -Infinity;

/** The entries, each with `isNew`. An entry's `since` is when it was first heard. */
export function withNews(entries) {
  const latest = entries.reduce((most, { since }) => Math.max(most, since ?? 0), 0);
  if (!document.hidden) {
    if (Date.now() - lookedAt > AWAY_MS) newAfter = seenUntil.get() ?? latest;
    lookedAt = Date.now();
    seenUntil.set(Math.max(seenUntil.get(), latest));
  }
  return entries.map((entry) => ({ ...entry, isNew: entry.since > (newAfter ?? seenUntil.get() ?? latest) }));
}
