"""The stations that were heard, in their forms: a table for people, JSON Lines and CSV."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields

from sitor.logbook.stations import HeardStation
from sitor.report.messages import as_json
from sitor.report.spreadsheet import as_table
from sitor.report.warning import printable

COLUMNS = [
    *(field.name for field in fields(HeardStation) if field.name != "position"),
    "latitude",
    "longitude",
]
_RIGHT_ALIGNED = "Heard", "Called", "Best", "Away"


def cells(station: HeardStation) -> dict[str, str]:
    """What people are shown of a station, under each heading."""
    away = (
        f"{station.distance_miles:.0f} NM {station.bearing_deg:03.0f}°"
        if station.distance_miles is not None
        else ""
    )
    return {
        "Station": station.station,
        "Name": printable(station.name or ""),
        "Country": station.country or "",
        "Heard": str(station.heard),
        "Called": str(station.called),
        "Last": f"{station.last_time:%Y-%m-%d %H:%M}Z" if station.last_time else "",
        "Best": f"{station.best_snr_db:z.0f} dB",
        "Away": away,
        "kHz": " ".join(f"{hz / 1000:.10g}" for hz in station.frequencies_hz),
    }


def as_lines(stations: Sequence[HeardStation]) -> Iterator[str]:
    """A table, with the new stations first. Columns that would be empty are left out."""
    rows = [cells(each) | {"": "NEW" * each.new} for each in sorted(stations, key=lambda each: not each.new)]
    widths = {name: max(len(row[name]) for row in rows) for name in (rows[0] if rows else ())}
    for row in [{name: name for name in widths}, *rows] if rows else ():
        padded = (
            (row[name].rjust if name in _RIGHT_ALIGNED else row[name].ljust)(max(width, len(name)))
            for name, width in widths.items()
            if width
        )
        yield "  ".join(padded).rstrip() + "\n"


def as_csv(stations: Sequence[HeardStation]) -> Iterator[str]:
    """A row for each station, with its frequencies in one cell."""
    rows = map(HeardStation.to_dict, stations)
    return as_table(
        COLUMNS,
        (
            row
            | (row["position"] or {})
            | {"frequencies_hz": " ".join(f"{hz:.0f}" for hz in row["frequencies_hz"])}
            for row in rows
        ),
    )


FORMS: dict[str, Callable[[Sequence[HeardStation]], Iterator[str]]] = {
    "lines": as_lines,
    "json": as_json,
    "csv": as_csv,
}
