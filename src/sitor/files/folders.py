"""Finds the recordings in a folder."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from sitor.files import ffmpeg, sdriq, sigmf
from sitor.files.names import RAW_SUFFIXES

SUFFIXES = (
    ".wav", ".wave", ".rf64", ".bwf", ".w64", ".flac", ".mp3", ".ogg", ".oga", ".opus", ".au", ".snd",
    ".aif", ".aiff", ".aifc", ".caf", sigmf.META, sigmf.DATA, *sigmf.ARCHIVES, sdriq.SUFFIX,
    *RAW_SUFFIXES, *ffmpeg.SUFFIXES,
)  # fmt: skip


def find_recordings(
    names: list[str], on_error: Callable[[OSError], None], also: re.Pattern[str] | None = None
) -> list[str]:
    """The names given, with each folder replaced by the recordings in and below it.

    The order is by name, with numbers by their value. A SigMF pair is listed once. Files whose names
    match `also` are taken too.
    """
    found: list[str] = []
    for name in names:
        is_folder = name != "-" and os.path.isdir(name)  # noqa: PTH112 (Path takes "" for ".", and may raise)
        found += _walk(name, on_error, also) if is_folder else [name]
    described = {sigmf.sibling(Path(name), sigmf.DATA) for name in found if name.lower().endswith(sigmf.META)}
    return [name for name in found if Path(name) not in described]


def is_stream(path: str | Path) -> bool:
    """Whether it is standard input, a named pipe or a device."""
    return path == "-" or (os.path.exists(path) and not Path(path).is_file())  # noqa: PTH110 (it never raises)


def _walk(folder: str, on_error: Callable[[OSError], None], also: re.Pattern[str] | None) -> Iterator[str]:
    seen = set()
    for parent, folders, files in os.walk(folder, onerror=on_error, followlinks=True):
        if (real := Path(parent).resolve()) in seen:  # a link back to where the search has been
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted((name for name in folders if not name.startswith(".")), key=_natural)
        for name in sorted(files, key=_natural):
            path = Path(parent, name)
            is_wanted = name.lower().endswith(SUFFIXES) or (also and also.search(name))
            # Hidden files include the "._a.wav" that macOS leaves. A named pipe would wait for ever.
            if is_wanted and not name.startswith(".") and not is_stream(path):
                yield os.path.join(parent, name)  # noqa: PTH118 (Path would drop a leading "./")


def _natural(name: str) -> tuple[list[str], str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name.casefold())], name
