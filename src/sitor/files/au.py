"""Sun AU. It is read here because pipes carry it, and because libsndfile trusts its length."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from sitor.files import pcm
from sitor.files.compressed import open_compressed
from sitor.files.source import Source
from sitor.files.track import MAX_HEADER_BYTES, Hints, Track, Unreadable, Warn

MAGIC = b".snd"
_ENCODINGS = {1: "ULAW", 2: ">i1", 3: ">i2", 4: ">i3", 5: ">i4", 6: ">f4", 7: ">f8", 27: "ALAW"}
_UNKNOWN_SIZE = 0xFFFFFFFF


def open_au(source: Source, files: ExitStack) -> Track:
    if len(head := source.peek(24)) < 24:
        raise Unreadable("it is cut off inside its AU header")
    header_bytes, size, code, rate_hz, channels = struct.unpack(">4x5I", head)
    if header_bytes > MAX_HEADER_BYTES:
        raise Unreadable(f"its header is larger than the limit of {MAX_HEADER_BYTES >> 20} MiB")
    if code not in _ENCODINGS:
        return open_compressed(source, files)
    source.read(max(header_bytes, 24))
    start = source.position
    track = pcm.open_raw(source, _ENCODINGS[code], channels, Hints(rate_hz=rate_hz))

    def frames(warn: Warn, first: int) -> Iterator[np.ndarray]:
        yield from track.frames(warn, first)
        if size not in (_UNKNOWN_SIZE, source.position - start):
            warn("cut off, or not of the length that its header states; all that is there is decoded")

    return replace(track, frames=frames)
