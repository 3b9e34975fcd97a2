"""Uncompressed samples: from bytes to float32 frames."""

import io
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from sitor.files.source import Source
from sitor.files.track import Hints, Track, Warn

# An encoding is one of numpy's type codes, "<i3" or ">i3" for 24 bits, or "ULAW" or "ALAW".
RAW_FORMATS = {
    "u8": ("<u1", 1), "s16": ("<i2", 1), "f32": ("<f4", 1),
    "cu8": ("<u1", 2), "cs8": ("<i1", 2), "cs16": ("<i2", 2), "cf32": ("<f4", 2),
}  # fmt: skip


def open_raw(source: Source, encoding: str, channels: int, hints: Hints, size: int | None = None) -> Track:
    """Samples with no header, from here to the end or for `size` bytes."""
    start = source.position

    def frames(warn: Warn, first: int) -> Iterator[np.ndarray]:
        source.rewind(start + (passed := first * channels * sample_bytes(encoding)))
        return to_frames(source.pieces(size and max(size - passed, 0)), encoding, channels, warn)

    return Track(channels, hints, frames, frames_left(source, encoding, channels))


def frames_left(source: Source, encoding: str, channels: int) -> int | None:
    """How many frames the rest of a file has room for."""
    if source.size is None or not channels:
        return None
    return (source.size - source.position) // (sample_bytes(encoding) * channels)


def sample_bytes(encoding: str) -> int:
    return 1 if encoding.endswith("LAW") else int(encoding[2])


def to_frames(pieces: Iterable[bytes], encoding: str, channels: int, warn: Warn) -> Iterator[np.ndarray]:
    """Frames from bytes that may be cut anywhere, even inside a sample."""
    frame_bytes = sample_bytes(encoding) * channels
    pending = b""
    for piece in pieces:
        data = pending + piece
        whole = len(data) - len(data) % frame_bytes
        pending = data[whole:]
        if whole:
            yield _decode(data[:whole], encoding).reshape(-1, channels)
    if pending:
        warn("cut off in the middle of a sample; all before it is decoded")


def to_float(samples: np.ndarray) -> np.ndarray:
    """Numbers of any real type as float32, with an integer type's full scale at 1.

    >>> to_float(np.array([-32768, 16384], np.int16)), to_float(np.array([0, 255], np.uint8)).round(2)
    (array([-1. ,  0.5], dtype=float32), array([-1.,  1.], dtype=float32))
    """
    with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is dealt with later
        floats = samples.astype(np.float32, order="C")
    if samples.dtype.kind in "iu":
        full_scale = 2.0 ** (8 * samples.itemsize - 1)
        if samples.dtype.kind == "u":
            floats -= full_scale - 0.5
        floats *= 1 / full_scale
    return floats


def _decode(data: bytes, encoding: str) -> np.ndarray:
    if encoding.endswith("LAW"):
        return _expansion(encoding).take(np.frombuffer(data, np.uint8))
    if encoding.endswith("3"):
        # Read four bytes at every third, and clear the one that belongs to the neighbour.
        padded = b"\0" + data if encoding[0] == "<" else data + b"\0"
        words: np.ndarray = np.ndarray(len(data) // 3, f"{encoding[0]}i4", padded, strides=3)
        return to_float(words & ~0xFF)
    return to_float(np.frombuffer(data, encoding))


@cache
def _expansion(law: str) -> np.ndarray:
    """What each byte stands for in µ-law or A-law."""
    import soundfile

    every_byte = io.BytesIO(bytes(range(256)))
    return soundfile.read(
        every_byte, dtype="float32", format="RAW", subtype=law, channels=1, samplerate=8000
    )[0]
