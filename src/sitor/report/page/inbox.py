"""The tabs Messages and Chart: NAVTEX messages, each put together from its copies."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from sitor.bulletins.geometry import outline
from sitor.bulletins.message import Bulletin, bulletins_of
from sitor.events import NavtexEvent
from sitor.report.lines import condition, doubt_mark, marked_text, when
from sitor.report.page.history import Query
from sitor.report.page.reception import reception

_COPIES_SHOWN = 12


def query(limit: int, station: str = "", subjects: str = "", search: str = "") -> Query:
    """`station` is a letter, and `subjects` some letters."""
    pattern = rf'id": ?"{station or "."}{f"[{subjects}]" if subjects else ""}'
    return Query(limit, (b'navtex"', pattern.encode()), lambda record: record["type"] == "navtex", search)


def folded(copies: Sequence[NavtexEvent]) -> list[Bulletin]:
    """From copies that are newest first, the messages as of now, in the order of their last copies."""
    ages = {id(copy): age for age, copy in enumerate(copies)}
    bulletins = bulletins_of(copies[::-1], datetime.now(UTC))
    return sorted(bulletins, key=lambda bulletin: min(ages[id(copy)] for copy in bulletin.copies))


def entry(bulletin: Bulletin, with_copies: bool = True) -> dict[str, Any]:
    message, copies = bulletin.message, bulletin.copies
    mark = doubt_mark(bulletin.confidence)
    shown = copies[::-1][:_COPIES_SHOWN] if with_copies and len(copies) > 1 else []
    return {
        **reception(copies[-1]),
        "snr": f"{round(max(copy.snr_db for copy in copies))} dB",
        "id": message.id,
        "subject": message.subject,
        "text": message.text,
        "condition": condition(message) + mark,
        "damaged": not message.complete or "*" in message.id + message.text or bool(mark),
        "complete": message.complete,
        "cancelled": message.cancelled,
        "copies": message.copies,
        "first": when(copies[0]).strip(),
        "heard": [reception(copy) | {"id": copy.id, "text": marked_text(copy)} for copy in shown],
        "shapes": [{"kind": shape.kind, "points": outline(shape).tolist()} for shape in bulletin.shapes],
    }
