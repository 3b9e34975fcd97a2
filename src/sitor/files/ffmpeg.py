"""What phones and browsers record and libsndfile cannot read, decoded by the ffmpeg program."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import cast

import numpy as np

from sitor.files import mp3, wav
from sitor.files.compressed import DAMAGED
from sitor.files.source import Source
from sitor.files.track import MAX_HEADER_BYTES, Hints, Track, Unreadable, Warn

SUFFIXES = (".m4a", ".aac", ".3gp", ".3ga", ".amr", ".webm", ".weba", ".mka", ".wma")
# ffmpeg is told the container, so that it never takes a file for a playlist and fetches what that names.
_OPENINGS = {
    "mp4": rb"\0\0..ftyp",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "asf": rb"\x30\x26\xb2\x75\x8e\x66",
    "amr": rb"#!AMR",
}
_NAMES = {"mp4": "MP4 or M4A", "matroska": "WebM or Matroska", "asf": "WMA", "amr": "AMR", "aac": "AAC"}
_MAX_LOG_BYTES = 1 << 16


def container_of(source: Source) -> str | None:
    """ffmpeg's name for what begins here, if it is one of these."""
    for container, opening in _OPENINGS.items():
        if re.match(opening, source.peek(8), re.DOTALL):
            return container
    return "aac" if _is_adts(source) else None


def open_with_ffmpeg(source: Source, files: ExitStack, container: str) -> Track:
    if not (program := shutil.which("ffmpeg")):
        raise Unreadable(f"it is {_NAMES[container]}, which needs the ffmpeg program; install that")
    command = [program, "-nostdin", "-hide_banner", "-nostats", "-protocol_whitelist", "file"]
    command += ["-f", container, "-i", f"file:{_path_of(source, files)}"]
    command += ["-map", "0:a:0", "-map_metadata", "-1", "-c:a", "pcm_f32le", "-f", "wav"]

    with _running([*command, "-t", "0", "-"]) as (output, finish):
        first = wav.open_wav(output, files) if output.peek(1) else None
        log = finish()
    if first is None:
        raise Unreadable(f"ffmpeg cannot read it: {_cause(log)}")

    runs = files.enter_context(ExitStack())

    def frames(warn: Warn, start: int) -> Iterator[np.ndarray]:
        runs.close()  # the run before may have been left unfinished
        seeking = ["-ss", f"{start / rate_hz:f}"] * bool(start)
        output, finish = runs.enter_context(
            _running([program, *seeking, *command[1:], "-loglevel", "error", "-"])
        )
        if output.peek(1):
            yield from wav.open_wav(output, runs).frames(warn, 0)
        if finish():
            warn(DAMAGED)

    rate_hz = cast(float, first.hints.rate_hz)
    stated = re.search(r"^  Duration: (\d+):(\d+):([\d.]+)", log, re.MULTILINE)  # a browser states none
    count = stated and round(rate_hz * (3600 * int(stated[1]) + 60 * int(stated[2]) + float(stated[3])))
    return Track(first.channels, Hints(rate_hz), frames, count)


def _is_adts(source: Source) -> bool:
    """Bare AAC: after any tag, three frames in a row, which chance does not bring about."""
    at = min(mp3.tag_bytes(source.peek(10)), MAX_HEADER_BYTES)
    for _ in range(3):
        header = source.peek(at + 6)[at:]
        if not re.fullmatch(rb"\xff[\xf0\xf1\xf8\xf9][\x00-\xb3]...", header, re.DOTALL):
            return False
        if (length := int.from_bytes(header[3:]) >> 5 & 0x1FFF) < 7:
            return False
        at += length
    return True


def _path_of(source: Source, files: ExitStack) -> Path:
    """An MP4 may have its index last, so what comes on standard input or a pipe is copied to a file."""
    name = getattr(source.file, "name", None)
    if not source.is_pipe and isinstance(name, str) and Path(name).is_file():
        return Path(name).resolve()
    copy = Path(files.enter_context(tempfile.TemporaryDirectory()), "piped")
    with copy.open("wb") as file:
        file.writelines(source.pieces())
    return copy


@contextmanager
def _running(command: list[str]) -> Iterator[tuple[Source, Callable[[], str]]]:
    """Its output, and a function that waits for its end and gives what it had to say."""
    with (
        tempfile.TemporaryFile() as log,
        # In a session of its own it misses Ctrl-C, which would look like the end of the recording.
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log, start_new_session=True
        ) as process,
    ):

        def finish() -> str:
            process.communicate()
            log.seek(0)
            failure = f"it ended with status {process.returncode}" if process.returncode else ""
            return log.read(_MAX_LOG_BYTES).decode(errors="replace") or failure

        try:
            yield Source(cast(BufferedIOBase, process.stdout)), finish
        finally:
            process.kill()


def _cause(log: str) -> str:
    if "matches no streams" in log:
        return "it has no sound"
    if "moov atom not found" in log:
        return "it is cut off, and has lost its index"
    last = log.strip().rpartition("\n")[2].rpartition(": ")[2]
    return ascii(last)[1:-1]
