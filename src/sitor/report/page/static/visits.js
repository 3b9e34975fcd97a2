// What is new since this browser's last visit, by the log's times.

import { remembered } from "./common.js";

const AWAY_MS = 3_600_000; // a page that was out of sight for so long is visited anew
const seenUntil = remembered("seen", null);

let newAfter = null;
let lookedAt = -Infinity;

/** The entries, each with `isNew`. An entry's `since` is when it was first heard, and `until` is the log's end. */
export function withNews(entries, until) {
  const latest = Math.min(until ?? 0, Date.now() / 1000); // an event that is dated ahead must not hide all news
  if (!document.hidden) {
    if (Date.now() - lookedAt > AWAY_MS) newAfter = seenUntil.get() ?? latest;
    lookedAt = Date.now();
    seenUntil.set(Math.max(seenUntil.get(), latest));
  }
  return entries.map((entry) => ({ ...entry, isNew: entry.since > (newAfter ?? seenUntil.get() ?? latest) }));
}
