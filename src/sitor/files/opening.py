"""Opens a file or a pipe, and settles what it is from the options, its header and its name."""

import math
import os
import re
import sys
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from io import BufferedIOBase
from pathlib import Path
from typing import TypedDict, cast

from sitor.files import au, compressed, ffmpeg, mp3, names, pcm, sdriq, sigmf, wav
from sitor.files.recording import Recording, naming
from sitor.files.source import Source
from sitor.files.track import Hints, RecordingError, Track, Unreadable, Warn


class Opening(TypedDict):
    """The user's keywords for `open_recording`."""

    format: str | None
    rate_hz: float | None
    iq: bool | None
    frequency_hz: float | None
    start_time: datetime | None


def open_recording(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    rate_hz: float | None = None,
    iq: bool | None = None,
    frequency_hz: float | None = None,
    start_time: datetime | None = None,
    warn: Warn = lambda _: None,
) -> Recording:
    """Open a file, or standard input as "-". The keywords override what the recording says of itself.

    `format` is one of `RAW_FORMATS`, for samples with no header. Damage that can be read past is told to
    `warn`, once. Anything worse raises `RecordingError`, here or while reading.
    """
    name = "standard input" if os.fspath(path) == "-" else os.fspath(path)
    if not name:
        raise RecordingError("a file's name cannot be empty")
    file, suffix = Path(path), Path(path).suffix.lower()
    with naming(name), ExitStack() as files:
        if sigmf.is_archive(file) or suffix == sigmf.META or (suffix == sigmf.DATA and format is None):
            track, is_pipe = _open_sigmf(file, files), False
        else:
            source = Source(_open_bytes(os.fspath(path), files))
            track = _open_container(source, files, file.name, format, lambda fault: warn(f"{name}: {fault}"))
            is_pipe = source.is_pipe
        is_tuned = track.hints.frequency_hz or file.name.lower().startswith("sdruno")
        if track.channels == 4 and suffix == ".wav" and is_tuned:
            track = _first_tuner(track)
            warn(f"{name}: it holds two tuners, and only A is decoded, since nothing tells B's frequency")
        if iq and track.channels != 2:
            raise Unreadable(f"IQ needs two channels, and it has {track.channels}")
        if rate_hz and track.hints.rate_hz and abs(rate_hz / track.hints.rate_hz - 1) > 0.02:
            warn(
                f"{name}: it states a rate of {track.hints.rate_hz:.10g} Hz, but is read at {rate_hz:.10g} Hz"
            )
        hints = Hints(rate_hz, frequency_hz, start_time, iq).over(_with_name(track.hints, file.name))
        if hints.start_time and not hints.start_time.tzinfo and not is_pipe:
            duration_s = (track.frame_count or 0) / (hints.rate_hz or math.inf)
            hints = replace(hints, start_time=_in_local_zone(hints.start_time, file, duration_s))
        retunings = [
            replace(
                each, frequency_hz=frequency_hz or each.frequency_hz, time=None if start_time else each.time
            )
            for each in track.retunings
        ]
        recording = Recording(
            name, replace(track, hints=hints, retunings=tuple(retunings)), warn, is_pipe=is_pipe
        )
        recording.source = os.fspath(path)
        recording.files.push(files.pop_all())
        return recording


def open_piped_samples(format: str, rate_hz: float, frequency_hz: float | None, warn: Warn) -> Recording:
    """Standard input as samples with no header. Nothing is read yet, since the first may be hours away."""
    encoding, channels = pcm.RAW_FORMATS[format]
    with naming("standard input"):
        source, hints = Source(_open_bytes("-", ExitStack())), Hints(rate_hz, frequency_hz, iq=channels == 2)
        return Recording(
            "standard input", pcm.open_raw(source, encoding, channels, hints), warn, is_pipe=True
        )


def _open_sigmf(path: Path, files: ExitStack) -> Track:
    if not sigmf.is_archive(path):
        return sigmf.open_pair(path, files)
    if not path.exists() and (meta := sigmf.sibling(path, sigmf.META)).exists():
        return sigmf.open_pair(meta, files)  # which is what `--record a.sigmf` writes
    from sitor.files.sigmf_archive import open_archive

    return open_archive(path, files)


def _open_bytes(path: str, files: ExitStack) -> BufferedIOBase:
    if path != "-":
        return files.enter_context(Path(path).open("rb"))
    if sys.stdin is None or sys.stdin.isatty():
        raise Unreadable("nothing is piped into it")
    return cast(BufferedIOBase, sys.stdin.buffer)


def _open_container(source: Source, files: ExitStack, name: str, format: str | None, warn: Warn) -> Track:
    """The first bytes count for more than the name or --format, as samples never look like a header."""
    if not (head := source.peek(12)):
        raise Unreadable("it is empty")
    is_wav = head.startswith(wav.MAGIC) and b"WAVE".startswith(head[8:])
    is_sdriq, for_ffmpeg = sdriq.is_sdriq(source), ffmpeg.container_of(source)
    has_header = is_wav or is_sdriq or for_ffmpeg or head.startswith((au.MAGIC, *compressed.MAGIC))
    if has_header and format:
        warn("it has a header, so --format is ignored")
    if is_wav:
        return wav.open_wav(source, files)
    if head.startswith(au.MAGIC):
        return au.open_au(source, files)
    if is_sdriq:
        return sdriq.open_sdriq(source)
    if not has_header:
        named = names.read_name(name, raw=True)
        if format := format or names.raw_format(name):
            encoding, channels = pcm.RAW_FORMATS[format]
            track = pcm.open_raw(source, encoding, channels, Hints(iq=channels == 2).over(named))
            return replace(track, is_raw=True)
        if Path(name).suffix.lower() == sdriq.SUFFIX:
            raise Unreadable(
                "its header is damaged; if its samples have 16 bits, give --format cs16 and --rate"
            )
        is_raw_pipe = source.is_pipe and not head.startswith(b"ID3") and not mp3.is_mp3(source)
        if is_raw_pipe or Path(name).suffix.lower() in names.RAW_SUFFIXES:
            rate = "" if named.rate_hz else " and --rate"
            raise Unreadable(f"it has no header, so it needs --format ({', '.join(pcm.RAW_FORMATS)}){rate}")
    if source.is_pipe:
        warn(
            "this format is decoded only when the pipe ends; WAV, AU and raw samples are decoded as they come"
        )
    if for_ffmpeg:
        return ffmpeg.open_with_ffmpeg(source, files, for_ffmpeg)
    return compressed.open_compressed(source, files)


def _first_tuner(track: Track) -> Track:
    """SDRuno writes I and Q of an RSPduo's tuner A, and then of B."""
    return replace(
        track,
        channels=2,
        hints=replace(track.hints, iq=True),
        frames=lambda *how: (block[:, :2].copy() for block in track.frames(*how)),
    )


def _with_name(header: Hints, name: str) -> Hints:
    named = names.read_name(name)
    is_local = header.start_time and not header.start_time.tzinfo
    if named.start_time and (names.has_local_header(name) or (is_local and named.start_time.tzinfo)):
        header = replace(header, start_time=None)
    return header.over(named)


def _in_local_zone(local: datetime, path: Path, duration_s: float) -> datetime:
    """Give a local time the zone in TZ, or else this machine's if the file's own date bears that out."""
    if not (zone := os.environ.get("TZ", "").removeprefix(":")):
        zoned = local.astimezone(UTC)
        return zoned if abs(path.stat().st_mtime - zoned.timestamp() - duration_s) < 600 else local
    from zoneinfo import ZoneInfo

    try:  # Windows would misread such a name
        return local.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    except (KeyError, ValueError, OSError):
        # The system reads a rule, such as CET-1CEST, or a path. It would take a misspelt name for UTC.
        return local.astimezone(UTC) if re.match(r"/|(<.*>|[A-Za-z]+)[-+]?\d", zone) else local
