"""The header of a 16-bit WAV: one channel of audio, or I left and Q right.

    RIFF WAVE | fmt | auxi: time and frequency | LIST: comment "IQ" | JUNK: room to grow | data
    RF64 WAVE | ds64 | fmt | auxi | LIST | data                                    past 4 GiB

SDR++ and SDRangel look for `fmt` at byte 12. SDRangel then takes 164 bytes of `auxi`, and steps through any
other chunk 8 bytes at a time, so those are multiples of 8 long. SDR++ plays all after byte 44 as samples.
"""

import struct
from datetime import UTC, datetime, timedelta

AUXI_BYTES = 164
_MAX_U32 = 0xFFFF_FFFF
_SIZES = struct.Struct("<QQQI4x")  # of ds64: the file, the data, the count, and an empty table


def wav_header(
    count: int,
    rate_hz: int,
    iq: bool,
    frequency_hz: float | None,
    start_time: datetime | None,
    *,
    growing: bool = False,
) -> bytes:
    """All that precedes `count` samples. A `growing` file's is as long for any count, to be rewritten."""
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
        chunks += _chunk(b"auxi", (_time(start_time) + _time(stop_time) + tuning).ljust(AUXI_BYTES, b"\0"))
    if iq:
        chunks += _chunk(b"LIST", b"INFO" + _chunk(b"ICMT", b"IQ\0\0"))  # two channels alone may be stereo

    room = _chunk(b"JUNK", bytes(_SIZES.size))
    riff_bytes = len(b"WAVE") + len(chunks) + 8 + data_bytes
    if riff_bytes + len(room) >= _MAX_U32:
        sizes = _chunk(b"ds64", _SIZES.pack(riff_bytes + len(room), data_bytes, count, 0))
        opening = struct.pack("<4sI4s", b"RF64", _MAX_U32, b"WAVE")
        return opening + sizes + chunks + struct.pack("<4sI", b"data", _MAX_U32)
    room = room if growing else b""
    opening = struct.pack("<4sI4s", b"RIFF", riff_bytes + len(room), b"WAVE")
    return opening + chunks + room + struct.pack("<4sI", b"data", data_bytes)


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body


def _time(time: datetime | None) -> bytes:
    if time is None:
        return bytes(16)
    utc = time.astimezone(UTC)
    date = utc.year, utc.month, utc.isoweekday() % 7, utc.day
    return struct.pack("<8H", *date, utc.hour, utc.minute, utc.second, utc.microsecond // 1000)
