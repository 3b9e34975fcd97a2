"""The header of a 16-bit WAV: one channel of audio, or I left and Q right.

    RIFF WAVE | JUNK, or ds64 past 4 GB | fmt | auxi: time and frequency | LIST: comment "IQ" | data

Its length does not depend on the count, so a growing file can have it written again in place.
"""

import struct
from datetime import UTC, datetime, timedelta

_MAX_U32 = 0xFFFF_FFFF


def wav_header(
    count: int, rate_hz: int, iq: bool, frequency_hz: float | None, start_time: datetime | None
) -> bytes:
    """All that precedes `count` samples."""
    channels = 2 if iq else 1
    sample_bytes = 2 * channels
    data_bytes = count * sample_bytes
    chunks = _chunk(
        b"fmt ", struct.pack("<HHIIHH", 1, channels, rate_hz, rate_hz * sample_bytes, sample_bytes, 16)
    )
    if start_time or frequency_hz is not None:
        # The layout of SpectraVue, which SDR programs read.
        stop_time = start_time and start_time + timedelta(seconds=count / rate_hz)
        tuning = struct.pack("<II", round(frequency_hz or 0), rate_hz)
        chunks += _chunk(b"auxi", (_time(start_time) + _time(stop_time) + tuning).ljust(68, b"\0"))
    if iq:
        chunks += _chunk(b"LIST", b"INFO" + _chunk(b"ICMT", b"IQ\0\0"))  # two channels alone may be stereo

    riff_bytes = len(b"WAVE") + len(_chunk(b"JUNK", bytes(28))) + len(chunks) + 8 + data_bytes
    if riff_bytes < _MAX_U32:
        opening = struct.pack("<4sI4s", b"RIFF", riff_bytes, b"WAVE") + _chunk(b"JUNK", bytes(28))
        return opening + chunks + struct.pack("<4sI", b"data", data_bytes)
    sizes = _chunk(b"ds64", struct.pack("<QQQI", riff_bytes, data_bytes, count, 0))
    opening = struct.pack("<4sI4s", b"RF64", _MAX_U32, b"WAVE") + sizes
    return opening + chunks + struct.pack("<4sI", b"data", _MAX_U32)


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body


def _time(time: datetime | None) -> bytes:
    if time is None:
        return bytes(16)
    utc = time.astimezone(UTC)
    date = utc.year, utc.month, utc.isoweekday() % 7, utc.day
    return struct.pack("<8H", *date, utc.hour, utc.minute, utc.second, utc.microsecond // 1000)
