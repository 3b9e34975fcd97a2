"""A message: all its copies together, with its places, and whether it is in force."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any

from sitor.bulletins.cancellations import Notice, find_cancelled
from sitor.bulletins.positions import find_positions
from sitor.bulletins.shapes import Shape, find_shapes
from sitor.bulletins.sorting import stacks_of
from sitor.bulletins.stack import Stack
from sitor.protocol.dsc_numbers import Position
from sitor.protocol.navtex import error_rate_of, subject_of
from sitor.receiver.events import NavtexEvent, plain


@dataclass(frozen=True, slots=True, kw_only=True)
class Message:
    """A NAVTEX message, put together from its copies. Field names are those of the JSON output."""

    id: str
    subject: str
    text: str
    complete: bool
    error_rate: float
    frequency_hz: float | None
    copies: int
    first_time: datetime | None
    last_time: datetime | None
    cancelled: bool
    """By a later message, or by its own date."""
    positions: tuple[Position, ...]
    """Those that are sure, in the order of the text. Each has `latitude` and `longitude`, in degrees."""
    distance_miles: float | None = None
    """From the position asked about to the nearest of its places; 0 inside an area."""
    bearing_deg: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The message as it stands in JSON."""
        return {field.name: plain(getattr(self, field.name)) for field in fields(self)}


@dataclass(frozen=True, slots=True)
class Bulletin:
    """A message, with what is drawn of it and what it was made from."""

    message: Message
    shapes: list[Shape]
    copies: list[NavtexEvent]
    confidence: float | None
    """The probability that all between the stars is right. None if a copy is from an older log."""


def bulletins_of(
    copies: Sequence[NavtexEvent], at: datetime, progress: Callable[[float], None] = lambda _: None
) -> list[Bulletin]:
    """In the order in which they were first heard. Cancellations are judged `at` that moment."""
    stacks = stacks_of(copies, progress)
    notices = [_notice(stack) for stack in stacks]
    cancelled = find_cancelled(notices, at)
    return [
        _bulletin(stack, notice, place in cancelled)
        for place, (stack, notice) in enumerate(zip(stacks, notices, strict=True))
    ]


def nearest_first(bulletins: list[Bulletin], ship: Position, within_miles: float | None) -> list[Bulletin]:
    """Those with no sure position may be anywhere, so they stay, and come last."""
    from sitor.bulletins.geometry import nearest

    placed = []
    for bulletin in bulletins:
        if bulletin.shapes:
            miles, bearing_deg = nearest(bulletin.shapes, ship)
            if within_miles is None or miles <= within_miles:
                message = replace(bulletin.message, distance_miles=miles, bearing_deg=bearing_deg)
                placed.append(replace(bulletin, message=message))
    placed.sort(key=lambda bulletin: bulletin.message.distance_miles or 0)
    return placed + [bulletin for bulletin in bulletins if not bulletin.shapes]


def _notice(stack: Stack) -> Notice:
    tuned = [copy for copy in stack.copies if copy.frequency_hz is not None]
    frequency_hz = max(tuned, key=lambda copy: copy.snr_db).frequency_hz if tuned else None
    return Notice(*stack.sure, frequency_hz, next((copy.time for copy in stack.copies if copy.time), None))


def _bulletin(stack: Stack, notice: Notice, cancelled: bool) -> Bulletin:
    text, mentions = stack.text, find_positions(notice.text)
    message = Message(
        id=stack.id,
        subject=subject_of(stack.id),
        text=text,
        complete=stack.complete,
        error_rate=error_rate_of(text),
        frequency_hz=notice.frequency_hz,
        copies=len(stack.copies),
        first_time=notice.first_time,
        last_time=stack.copies[-1].time,
        cancelled=cancelled,
        positions=tuple(mention.position for mention in mentions),
    )
    return Bulletin(message, find_shapes(notice.text, mentions), stack.copies, stack.confidence)
