"""The tab Messages: NAVTEX, with the copies of each message folded into one entry."""

from collections import defaultdict
from functools import lru_cache
from typing import Any

from sitor.protocol import navtex
from sitor.receiver.events import NavtexEvent
from sitor.report.lines import condition, when, where
from sitor.report.page.history import Query

_RIVALS = 8  # the latest messages under one id that a copy is compared with; this bounds the work


def query(limit: int, station: str, subjects: str, search: str) -> Query:
    """`station` is a letter, and `subjects` some letters; either may be empty."""
    pattern = rf'id": ?"{station or "."}{f"[{subjects}]" if subjects else ""}'
    return Query(limit, (b'navtex"', pattern.encode()), lambda record: record["type"] == "navtex", search)


def entries(copies: list[NavtexEvent]) -> list[dict[str, Any]]:
    """From copies that are newest first, an entry for each message, in the order of their last copies."""
    by_id: dict[str, list[list[int]]] = defaultdict(list)
    # The best come first, so that each copy is held against the best of a message, and never a damaged one.
    for index in sorted(range(len(copies)), key=lambda index: _damage(copies[index])):
        copy, messages = copies[index], by_id[copies[index].id]
        nearest = sorted(messages, key=lambda message: abs(message[0] - index))[:_RIVALS]
        if same := next((m for m in nearest if _is_repeat(_bare(copies[m[0]]), _bare(copy))), None):
            same.append(index)
        else:
            messages.append([index])
    folded = sorted((message for messages in by_id.values() for message in messages), key=min)
    return [_entry(copies[m[0]], copies[max(m)], copies[min(m)], len(m)) for m in folded]


def _damage(copy: NavtexEvent) -> tuple[bool, float]:
    """A whole copy is better than one cut off. Of those, the more that was read, the better."""
    return (False, copy.error_rate) if copy.complete else (True, copy.text.count("*") - len(copy.text))


def _bare(copy: NavtexEvent) -> navtex.Message:
    return navtex.Message(copy.id, copy.subject, copy.text, copy.complete, copy.error_rate, 0.0)


@lru_cache(maxsize=2000)  # the inbox is folded again at every new event
def _is_repeat(best: navtex.Message, copy: navtex.Message) -> bool:
    repeats = navtex.Repeats()
    repeats.is_repeat(best)
    return repeats.is_repeat(copy)


def _entry(best: NavtexEvent, first: NavtexEvent, last: NavtexEvent, count: int) -> dict[str, Any]:
    return {
        "id": best.id,
        "subject": best.subject,
        "text": best.text,
        "condition": condition(best),
        "damaged": not best.complete or "*" in best.id + best.text,
        "complete": best.complete,
        "copies": count,
        "time": last.time and last.time.timestamp(),
        "when": when(last).strip(),
        "first": when(first).strip(),
        "where": where(best).strip(),
        "snr": f"{round(best.snr_db)} dB",
        "source": best.source,
    }
