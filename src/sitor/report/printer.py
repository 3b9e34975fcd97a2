"""Events on standard output, in one of its forms."""

import errno
import io
import json
import os
import stat
import sys
from contextlib import suppress
from typing import Literal

from sitor.events import Event
from sitor.report.lines import LineWriter
from sitor.report.warning import warn

Form = Literal["lines", "json", "csv", "nmea", "nmea-all"]


class Printer:
    """Writes past Python's buffer, so that an event that was cut short is finished, and never doubled."""

    def __init__(self, form: Form, name_sources: bool = False) -> None:
        is_for_people = form in ("lines", "json")
        self._text = text = io.StringIO(newline=os.linesep if is_for_people else "")
        self._encoding = (sys.stdout.encoding if is_for_people else None) or "utf-8"
        self._event: Event | None = None  # the one that was last turned into text
        self._unwritten = b""
        if form == "csv":
            from sitor.report.spreadsheet import CsvWriter

            text.write(
                "\ufeff" * is_new_file()
            )  # without this mark, Excel reads UTF-8 as the local code page
            self._format = CsvWriter(text).write
        elif form == "json":
            self._format = lambda event: print(json.dumps(event.to_dict()), file=text)
        elif form == "lines":
            is_terminal = sys.stdout.isatty()
            styled = is_terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
            self._format = LineWriter(
                text, name_sources=name_sources, is_terminal=is_terminal, styled=styled
            ).write
        else:
            from sitor.report.nmea import NmeaEncoder

            encoder = NmeaEncoder(every_call=form == "nmea-all", warn=warn)
            self._format = lambda event: text.writelines(encoder.sentences(event))
        with suppress(OSError):  # the first event will meet it again
            self._flush()

    def write(self, event: Event) -> None:
        """If this fails, call it again with the same event, or with the next once that is given up."""
        if event is not self._event:
            self._flush()
            self._format(event)
            self._event = event
        self._flush()
        self._event = None

    def _flush(self) -> None:
        text = self._text.getvalue()
        self._text.truncate(self._text.seek(0))
        if not (buffer := getattr(sys.stdout, "buffer", None)):
            sys.stdout.write(text)
            return
        self._unwritten += text.encode(self._encoding, "backslashreplace")
        while self._unwritten:
            if (count := getattr(buffer, "raw", buffer).write(self._unwritten)) is None:
                raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN))
            self._unwritten = self._unwritten[count:]


def is_new_file() -> bool:
    """Whether standard output is a file with nothing in it yet."""
    try:
        status = os.fstat(sys.stdout.fileno())
    except OSError:
        return False
    return stat.S_ISREG(status.st_mode) and not status.st_size
