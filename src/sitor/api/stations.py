"""Who was heard, from logs, recordings and events."""

import os
from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import partial

from sitor.api.asking import Source, ask_of_sources, check_time
from sitor.api.decode import warn
from sitor.api.name_list import read_names
from sitor.api.own_ship import Place, to_position
from sitor.logbook.stations import HeardStation, find
from sitor.protocol.identity import Station


def stations(
    events_or_paths: Source | Iterable[Source],
    *,
    position: Place | None = None,
    since: datetime | None = None,
    names: str | os.PathLike[str] | Mapping[str, str] | None = None,
    cyrillic: bool = False,
) -> list[HeardStation]:
    """The stations that were heard or called in some events, logs, recordings or folders, the latest first.

    Distances are from `position`: as sailors type it, a Maidenhead locator, or latitude and longitude in
    degrees. A station is `new` if it was first heard `since` that time. `names` adds or overrides names, from
    a list in a file or a mapping from numbers. Errors and warnings are those of `messages`.

    >>> from sitor import call, decode
    >>> [(s.station, s.name, s.called) for s in stations(decode(call("002191000", rate_hz=8000), 8000))]
    [('002191000', 'Lyngby Radio', 1)]
    """
    check_time("since", since)
    if isinstance(names, str | os.PathLike):
        added = read_names(names, warn)
    else:
        added = {Station(station).key: name for station, name in (names or {}).items()}
    return ask_of_sources(
        partial(find, position=to_position(position), since=since, names=added), events_or_paths, cyrillic
    )
