"""The names of stations: those in the list of coast stations, and any that the user adds."""

import csv
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path


@cache
def known_names() -> ChainMap[str, str]:
    """Each name, by the station's number or else its call signals."""
    _, *rows = csv.reader(Path(__file__).with_name("coast_stations.csv").read_text("utf-8").splitlines())
    return ChainMap(dict(rows))


@contextmanager
def adding_names(names: Mapping[str, str]) -> Iterator[None]:
    """Inside the `with` block, `names` come before the listed ones, for the whole process."""
    known_names().maps.insert(0, dict(names))
    try:
        yield
    finally:
        del known_names().maps[0]
