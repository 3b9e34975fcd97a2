"""Each NAVTEX message once, from logs, recordings and events."""

import os
from collections.abc import Iterable
from datetime import UTC, datetime

from sitor.api.copies import find_inputs, holds_log, logged_copies, only_copies
from sitor.api.receiving import Receiving
from sitor.bulletins.message import Message, bulletins_of, nearest_first
from sitor.bulletins.positions import typed_position
from sitor.events import Event
from sitor.files.opening import Opening

Source = str | os.PathLike[str] | Event


def messages(
    events_or_paths: Source | Iterable[Source],
    *,
    all: bool = False,
    at: datetime | None = None,
    near: str | tuple[float, float] | None = None,
    within_miles: float | None = None,
    cyrillic: bool = False,
) -> list[Message]:
    """The NAVTEX messages in some events, logs, recordings or folders, in the order first heard.

    Those that are cancelled `at` that moment, or else now, are left out unless `all` are wanted. `near` is a
    position as sailors type it, or latitude and longitude in degrees, and puts the nearest first.

    Bad arguments raise ValueError, and a file that cannot be opened OSError. Damage that can be read past
    gives a `RecordingWarning`, as does a bad file in a folder.

    >>> from sitor import decode, send
    >>> samples = send("ZCZC EA39\\nWRECK 50-02.6N 004-22.5W\\nNNNN\\n", rate_hz=8000)
    >>> [(m.id, m.distance_miles, m.bearing_deg) for m in messages(decode(samples, 8000), near=(50, -4.375))]
    [('EA39', 2.6, 0.0)]
    """
    from sitor.api.decode import decode_files, warn

    def fail(name: str, error: Exception) -> None:
        if name in given:
            raise error
        warn(str(error))

    if at is not None and (not isinstance(at, datetime) or at.utcoffset() is None):
        raise ValueError("at must be a datetime with a time zone")
    ship = (
        None if near is None else typed_position(near if isinstance(near, str) else "{:f} {:f}".format(*near))
    )
    if within_miles is not None and not (ship and within_miles >= 0):
        raise ValueError("within_miles needs near, and must be 0 or more")
    sources = [events_or_paths] if isinstance(events_or_paths, str | os.PathLike | Event) else events_or_paths
    copies, given = list[Event](), list[str]()
    for source in sources:
        if isinstance(source, Event):
            copies += only_copies([source])
        else:
            given.append(os.fspath(source))
    is_log = {name: holds_log(name) for name in find_inputs(given, lambda error: warn(str(error)))}
    opening = Opening(format=None, rate_hz=None, iq=None, frequency_hz=None, start_time=None)
    receiving = Receiving(lsb=False, center_hz=None, mode=None, us_figures=False, cyrillic=cyrillic)
    copies += only_copies(
        decode_files([name for name in is_log if not is_log[name]], opening, receiving, fail)
    )
    for name in filter(is_log.get, is_log):
        try:
            copies += logged_copies(name, warn)
        except OSError as error:
            fail(name, error)
    bulletins = bulletins_of(only_copies(copies), at or datetime.now(UTC))
    bulletins = nearest_first(bulletins, ship, within_miles) if ship else bulletins
    return [each.message for each in bulletins if all or not each.message.cancelled]
