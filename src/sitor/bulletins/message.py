"""NAVTEX messages as they are reported: the consensus of the copies, its places, and its cancellation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any

from sitor.bulletins.cancellations import Notice, find_cancelled
from sitor.bulletins.clustering import cluster_copies
from sitor.bulletins.consensus import Cluster
from sitor.bulletins.positions import find_positions
from sitor.bulletins.shapes import Shape, find_shapes
from sitor.events import NavtexEvent, plain
from sitor.protocol.dsc_numbers import Position
from sitor.protocol.navtex import error_rate_of, subject_of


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
    """Whether a later message, or the message's own date, has cancelled it."""
    positions: tuple[Position, ...]
    """The reliable positions, in the text's order. Each has `latitude` and `longitude`, in degrees."""
    distance_miles: float | None = None
    """Nautical miles from the position asked about to the message's nearest place; 0 inside an area."""
    bearing_deg: float | None = None
    """The true bearing of that place; None inside an area."""

    def to_dict(self) -> dict[str, Any]:
        """The message's fields by name, as the plain values of the JSON output."""
        return {field.name: plain(getattr(self, field.name)) for field in fields(self)}


@dataclass(frozen=True, slots=True)
class Bulletin:
    """A message, with the shapes to draw on a chart and the copies that the message was made from."""

    message: Message
    shapes: list[Shape]
    copies: list[NavtexEvent]
    confidence: float | None
    """The probability that all but the stars is right. None if a copy that voted is from an older log."""


def bulletins_of(
    copies: Sequence[NavtexEvent], at: datetime, progress: Callable[[float], None] = lambda _: None
) -> list[Bulletin]:
    """Combine `copies` into one bulletin for each message, in the order in which they were first heard.

    Cancellations are judged at the moment `at`. `progress` is called with the fraction of the clustering
    done.
    """
    clusters = cluster_copies(copies, progress)
    notices = [_notice(cluster) for cluster in clusters]
    cancelled = find_cancelled(notices, at)
    return [
        _bulletin(cluster, notice, index in cancelled)
        for index, (cluster, notice) in enumerate(zip(clusters, notices, strict=True))
    ]


def nearest_first(bulletins: list[Bulletin], ship: Position, within_miles: float | None) -> list[Bulletin]:
    """The bulletins in order of distance from `ship`, with each message's distance and bearing filled in.

    Bulletins farther than `within_miles` nautical miles are left out, unless that is None. A bulletin with no
    reliable position may concern any place, so it stays, and comes last.
    """
    from sitor.bulletins.geometry import nearest

    placed = []
    for bulletin in bulletins:
        if bulletin.shapes:
            distance_miles, bearing_deg = nearest(bulletin.shapes, ship)
            if within_miles is None or distance_miles <= within_miles:
                message = replace(bulletin.message, distance_miles=distance_miles, bearing_deg=bearing_deg)
                placed.append(replace(bulletin, message=message))
    placed.sort(key=lambda bulletin: bulletin.message.distance_miles or 0)
    return placed + [bulletin for bulletin in bulletins if not bulletin.shapes]


def _notice(cluster: Cluster) -> Notice:
    """A cluster's trusted id and text, the frequency of its strongest tuned copy, and its first time."""
    tuned = [copy for copy in cluster.copies if copy.frequency_hz is not None]
    frequency_hz = max(tuned, key=lambda copy: copy.snr_db).frequency_hz if tuned else None
    return Notice(
        *cluster.trusted, frequency_hz, next((copy.time for copy in cluster.copies if copy.time), None)
    )


def _bulletin(cluster: Cluster, notice: Notice, cancelled: bool) -> Bulletin:
    text, mentions = cluster.text, find_positions(notice.text)
    message = Message(
        id=cluster.id,
        subject=subject_of(cluster.id),
        text=text,
        complete=cluster.complete,
        error_rate=error_rate_of(text),
        frequency_hz=notice.frequency_hz,
        copies=len(cluster.copies),
        first_time=notice.first_time,
        last_time=cluster.copies[-1].time,
        cancelled=cancelled,
        positions=tuple(position for mention in mentions for position in mention.positions),
    )
    return Bulletin(message, find_shapes(notice.text, mentions), cluster.copies, cluster.confidence)
