"""The tab Messages: NAVTEX, with the copies of each message folded into one entry."""

from collections import defaultdict
from functools import lru_cache
from typing import Any

from sitor.protocol import navtex
from sitor.receiver.events import NavtexEvent
from sitor.report.lines import condition, when, where
from sitor.report.page.history import Query

_COMPARED = 8  # messages under one id, and copies of each, that a copy is held against; this bounds the work


def query(limit: int, station: str, subjects: str, search: str) -> Query:
    """`station` is a letter, and `subjects` some letters; either may be empty."""
    pattern = rf'id": ?"{station or "."}{f"[{subjects}]" if subjects else ""}'
    return Query(limit, (b'navtex"', pattern.encode()), lambda record: record["type"] == "navtex", search)


def entries(copies: list[NavtexEvent]) -> list[dict[str, Any]]:
    """From copies that are newest first, an entry for each message, in the order of their last copies."""
    by_id: dict[str, list[list[int]]] = defaultdict(list)
    for index in sorted(range(len(copies)), key=lambda index: _damage(copies[index])):  # the best first
        copy, messages = copies[index], by_id[copies[index].id]
        nearest = sorted(messages, key=lambda message: abs(message[0] - index))[:_COMPARED]
        if same := next((m for m in nearest if _belongs(copy, [copies[i] for i in m[:_COMPARED]])), None):
            same.append(index)
        else:
            messages.append([index])
    folded = sorted((message for messages in by_id.values() for message in messages), key=min)
    return [_entry(copies[m[0]], copies[max(m)], copies[min(m)], len(m)) for m in folded]


def _damage(copy: NavtexEvent) -> tuple[int, bool, float]:
    """The copy with the most read is the best."""
    return -len("".join(copy.text.replace("*", "").split())), not copy.complete, copy.error_rate


def _belongs(copy: NavtexEvent, known: list[NavtexEvent]) -> bool:
    """A flawless best copy decides alone. A gap in it could hide that two others differ there."""
    is_flawless = known[0].complete and "*" not in known[0].text
    return all(_is_same(_bare(each), _bare(copy)) for each in (known[:1] if is_flawless else known))


def _bare(copy: NavtexEvent) -> navtex.Message:
    return navtex.Message(copy.id, copy.subject, copy.text, copy.complete, copy.error_rate, 0.0)


_is_same = lru_cache(maxsize=2000)(navtex.is_same_message)  # the inbox is folded again at every new event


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
