"""SigMF: samples in `.sigmf-data`, described by JSON in `.sigmf-meta`, or both in a `.sigmf` archive.

The sigmf package is not used: it maps the whole file into memory, and refuses one that was cut off.
"""

import json
import math
import re
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from io import BufferedIOBase
from pathlib import Path
from typing import Any

from sitor.files import pcm
from sitor.files.source import Source
from sitor.files.track import MAX_HEADER_BYTES, Hints, Retuning, Track, Unreadable

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
ARCHIVES = (ARCHIVE, ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def sibling(path: Path, suffix: str) -> Path:
    """The other file of a pair, in the same letter case."""
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ARCHIVES)


def open_pair(path: Path, files: ExitStack) -> Track:
    """Open a recording by either of its two files."""
    path.stat()  # a missing file is named as it was given
    try:
        with sibling(path, META).open("rb") as file:
            meta = load_meta(file)
    except FileNotFoundError:
        raise Unreadable(f"{sibling(path, META).name} is missing; give --format and --rate instead") from None
    if not (data := data_path(path, meta)).is_file():
        raise Unreadable(f"its samples should be in {data.name}, which is missing")
    return open_samples(meta, Source(files.enter_context(data.open("rb"))))


def data_path(path: Path, meta: dict[str, Any]) -> Path:
    """Where the samples are, which is always beside the metadata."""
    dataset = meta["global"].get("core:dataset")
    return path.parent / Path(dataset).name if isinstance(dataset, str) else sibling(path, DATA)


def load_meta(file: BufferedIOBase) -> dict[str, Any]:
    if len(text := file.read(MAX_HEADER_BYTES + 1)) > MAX_HEADER_BYTES:
        raise Unreadable(f"its metadata is larger than the limit of {MAX_HEADER_BYTES >> 20} MiB")
    try:
        # Only the free text can be in a legacy code page, and that is not used.
        meta = json.loads(text.decode(json.detect_encoding(text), "replace"))
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"its SigMF metadata is not JSON: {error}") from None
    if not isinstance(meta, dict) or not isinstance(meta.get("global"), dict):
        raise Unreadable("its SigMF metadata has no 'global' object")
    return meta


def open_samples(meta: dict[str, Any], source: Source) -> Track:
    overall, captures = meta["global"], meta.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(capture, dict) for capture in captures):
        raise Unreadable("its SigMF 'captures' is not a list of objects")
    datatype = overall.get("core:datatype")
    if not (match := re.fullmatch(r"([rc])(f32|f64|[iu](?:8|16|32))(_le|_be)?", str(datatype))):
        raise Unreadable(f"its core:datatype {datatype!r:.40} is not one of SigMF's")
    is_complex = match[1] == "c"
    encoding = f"{'>' if match[3] == '_be' else '<'}{match[2][0]}{int(match[2][1:]) // 8}"
    channels = int(_number(overall, "core:num_channels") or 1)
    if is_complex and channels != 1:
        raise Unreadable(f"it has {channels} IQ channels, and the limit is one")
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise Unreadable("it has headers among its samples, which are not supported")

    source.rewind(max(0, min(source.size or 0, int(_number(captures[0], "core:header_bytes") or 0))))
    trailing_bytes = int(_number(overall, "core:trailing_bytes") or 0)
    size = max(0, (source.size or 0) - source.position - trailing_bytes)
    rate_hz = _number(overall, "core:sample_rate")
    first, *later = _tunings(captures, rate_hz or math.inf, _number(overall, "core:offset") or 0)
    start_time = first.time and first.time - timedelta(seconds=first.at_s)
    hints = Hints(rate_hz, first.frequency_hz, start_time, iq=is_complex)
    track = pcm.open_raw(source, encoding, 2 if is_complex else channels, hints, size)
    return replace(track, retunings=tuple(later))


def _tunings(captures: list[dict[str, Any]], rate_hz: float, first_sample: float) -> list[Retuning]:
    tunings = []
    for capture in captures:
        at_s = ((_number(capture, "core:sample_start") or 0) - first_sample) / max(rate_hz, 1)
        tunings.append(Retuning(min(max(at_s, 0), 1e9), _number(capture, "core:frequency"), _time(capture)))
    return sorted(tunings, key=lambda tuning: tuning.at_s)


def _number(fields: dict[str, Any], name: str) -> float | None:
    if fields.get(name) is None:
        return None
    try:
        if math.isfinite(number := float(fields[name])):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise Unreadable(f"its {name} is {fields[name]!r:.40}, which is not a number")


def _time(capture: dict[str, Any]) -> datetime | None:
    try:
        time = datetime.fromisoformat(capture["core:datetime"])
    except (KeyError, TypeError, ValueError):
        return None
    return (
        time.replace(tzinfo=time.tzinfo or UTC) if 1900 < time.year < 3000 else None
    )  # SigMF's times are UTC
