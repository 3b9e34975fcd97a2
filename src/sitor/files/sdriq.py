"""SDRangel's `.sdriq`: a header of 32 bytes, then I and Q as 16 bits, or as 24 bits in 32."""

import struct
import zlib
from dataclasses import replace
from datetime import UTC, datetime

from sitor.files import pcm
from sitor.files.source import Source
from sitor.files.track import Hints, Track, Unreadable

SUFFIX = ".sdriq"
_HEADER = struct.Struct("<IQQI4xI")  # rate, center, start, bits in a sample, CRC-32 of all before it
_LAST_SECOND = 1 << 34  # in the year 2514; as milliseconds, still in 1970


def is_sdriq(source: Source) -> bool:
    """It has no magic number, so it is known by its check-sum."""
    header = source.peek(_HEADER.size)
    return len(header) == _HEADER.size and zlib.crc32(header[:-4]) == _HEADER.unpack(header)[-1]


def open_sdriq(source: Source) -> Track:
    rate_hz, frequency_hz, start, bits, _ = _HEADER.unpack(source.read(_HEADER.size))
    if bits not in (16, 24):
        raise Unreadable(f"its samples have {bits} bits, where SDRangel writes 16 or 24")
    start_s = start if start < _LAST_SECOND else start / 1000  # older releases count seconds
    start_time = datetime.fromtimestamp(start_s, UTC) if 0 < start_s < _LAST_SECOND else None
    hints = Hints(rate_hz, frequency_hz or None, start_time, iq=True)
    if bits == 16:
        return pcm.open_raw(source, "<i2", 2, hints)
    track = pcm.open_raw(source, "<i4", 2, hints)
    return replace(track, frames=lambda *how: (256 * block for block in track.frames(*how)))
