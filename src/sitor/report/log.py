"""The log: JSON Lines that are only ever appended to. Every line names its own format version."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sitor.receiver.events import Event

FORMAT_VERSION = 1


class Log:
    """Appends each event in one unbuffered write, so a kill can spoil one line at most."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        self._line_start = b"\n" if _ends_in_mid_line(self._path) else b""
        self._file = self._path.open("ab", buffering=0)

    def write(self, event: Event) -> None:
        record = event.to_dict() | {"format_version": FORMAT_VERSION}
        line = self._line_start + json.dumps(record).encode() + b"\n"
        self._line_start = b"\n"  # until this line is known to be whole
        try:
            while line:
                line = line[self._file.write(line) :]
        except OSError as error:
            raise OSError(f"{self._path}: {error.strerror}") from None
        self._line_start = b""

    def close(self) -> None:
        self._file.close()


def read_log(path: str | os.PathLike[str]) -> Iterator[dict[str, Any]]:
    """The events in a log, as they stand in JSON. Lines that a kill cut short are passed over."""
    with Path(path).open("rb") as file:
        for number, line in enumerate(file, 1):
            try:
                record = json.loads(line)
            except ValueError:
                continue
            version = record.get("format_version") if isinstance(record, dict) else None
            if version != FORMAT_VERSION:
                raise ValueError(f"{path}, line {number}: format version {version}, not {FORMAT_VERSION}")
            yield record


def _ends_in_mid_line(path: Path) -> bool:
    if not path.is_file() or not path.stat().st_size:
        return False
    with path.open("rb") as file:
        head = file.read(512)
        # `--log *.wav` must not write into a recording.
        if (
            not head.startswith(b"{")
            and not head.decode(errors="surrogateescape").split("\n")[0].strip().isprintable()
        ):
            raise OSError(f"{path}: exists and is no log, so it is left as it is")
        file.seek(-1, os.SEEK_END)
        return file.read(1) != b"\n"
