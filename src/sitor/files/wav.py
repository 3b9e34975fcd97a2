"""WAV and RF64, read without trusting their lengths.

libsndfile stops in silence at a length that is zero or has wrapped at 4 GiB, refuses KiwiSDR's many
`data` chunks, and does not show the `auxi` chunk, so the chunks are walked here.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from sitor.files import pcm
from sitor.files.compressed import open_compressed
from sitor.files.source import BLOCK_BYTES, Source
from sitor.files.track import MAX_HEADER_BYTES, Hints, Track, Unreadable, Warn
from sitor.files.wav_header import AUXI_BYTES

MAGIC = (b"RIFF", b"RF64", b"BW64")
_IQ_COMMENT = b"ICMT\4\0\0\0IQ\0"  # how our own writer marks IQ
_EXTENSIBLE = 0xFFFE
_KIWI_STAMP_BYTES = 26  # a `kiwi` chunk, and the head of the next `data`
# By format tag and bytes in a sample.
_ENCODINGS = {
    (1, 1): "<u1", (1, 2): "<i2", (1, 3): "<i3", (1, 4): "<i4", (1, 8): "<i8",
    (3, 4): "<f4", (3, 8): "<f8", (6, 1): "ALAW", (7, 1): "ULAW",
}  # fmt: skip
_UNKNOWN_SIZE = 0x7FFF0000  # what cannot seek back to its header writes a length above this


def open_wav(source: Source, files: ExitStack) -> Track:
    origin = source.position
    chunks, size = _read_header(source)
    layout = chunks.get(b"fmt ", b"")
    if len(layout) < 16:
        raise Unreadable("its WAV header does not say how the samples are stored")
    tag, channels, rate_hz, _, _, bits = struct.unpack_from("<HHIIHH", layout)
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(layout[24:26], "little")
    if size == 0xFFFFFFFF and len(chunks.get(b"ds64", b"")) >= 16:
        size = int.from_bytes(chunks[b"ds64"][8:16], "little")
    marked_iq = b"kiwi" in chunks or _IQ_COMMENT in chunks.get(b"LIST", b"")
    hints = _read_auxi(chunks.get(b"auxi", b"")).over(_read_rcvr(chunks.get(b"rcvr", b"")))
    hints = replace(hints, rate_hz=rate_hz, iq=marked_iq or hints.iq)
    start = source.position

    if (encoding := _ENCODINGS.get((tag, (bits + 7) // 8))) is None:
        return replace(_open_coded(source, files, origin, layout, size), hints=hints)

    def frames(warn: Warn, first: int) -> Iterator[np.ndarray]:
        source.rewind(start)
        pieces = _data(source, size, layout, warn, first * channels * pcm.sample_bytes(encoding))
        return pcm.to_frames(pieces if source.is_pipe else _gather(pieces), encoding, channels, warn)

    count = pcm.frames_left(source, encoding, channels)
    if count and b"kiwi" in chunks and size:  # each `data` chunk has a time stamp before it
        count = round((count + _KIWI_STAMP_BYTES / 4) * size / (size + _KIWI_STAMP_BYTES))
    return Track(channels, hints, frames, count)


def _read_header(source: Source) -> tuple[dict[bytes, bytes], int]:
    """The chunks before the samples, and the length that is stated for those."""
    limit = source.position + MAX_HEADER_BYTES
    source.read(12)
    chunks: dict[bytes, bytes] = {}
    while len(head := source.read(8)) == 8:
        name, size = struct.unpack("<4sI", head)
        if name == b"data":
            return chunks, size
        if not re.fullmatch(rb"[ -~]{4}", name):
            raise Unreadable("its WAV header is damaged")
        if source.position + size > limit or len(chunks) > 1000:
            raise Unreadable(f"its header is larger than the limit of {MAX_HEADER_BYTES >> 20} MiB")
        chunks[name] = source.read(size)
        _skip_padding(source, size)
    raise Unreadable("it is cut off inside its WAV header")


def _data(source: Source, size: int, layout: bytes, warn: Warn, passed: int) -> Iterator[bytes]:
    """The bytes of every `data` chunk, and of what follows one and is no chunk, less the first `passed`."""

    def samples(count: int | None) -> Iterator[bytes]:
        nonlocal passed
        leap = passed and min(
            passed, (source.size or 0) - source.position, passed if count is None else count
        )
        if leap:
            source.rewind(source.position + leap)
            passed -= leap
        return source.pieces(count and count - leap)

    if source.is_pipe and size >= _UNKNOWN_SIZE:
        yield from source.pieces()
        return
    while True:
        end = source.position + size
        yield from samples(size)
        if source.position < end:
            warn("cut off before the length that its header states; all that is there is decoded")
            return
        if not _is_end_of_samples(source, size):
            if size or not source.is_pipe:
                warn("the length in its header is too short, as if unfinished; it is decoded to its real end")
            yield from samples(None)
            return
        _skip_padding(source, size)
        if (following := _next_data(source, layout, warn)) is None:
            return
        size = following


def _is_end_of_samples(source: Source, size: int) -> bool:
    ahead = source.peek(9)
    padded = size % 2 and (len(ahead) <= 1 or _is_chunk(ahead[1:], source))
    return bool(padded) or not ahead or _is_chunk(ahead, source)


def _is_chunk(head: bytes, source: Source) -> bool:
    if head.startswith((b"data", b"kiwi", b"LIST", b"RIFF", b"ID3", b"TAG")):
        return True
    room = MAX_HEADER_BYTES if source.size is None else min(MAX_HEADER_BYTES, source.size - source.position)
    return bool(re.match(rb"[\w ]{4}....", head, re.DOTALL)) and int.from_bytes(head[4:8], "little") <= room


def _next_data(source: Source, layout: bytes, warn: Warn) -> int | None:
    """Move on to more samples and return their length; None at the end."""
    while head := source.peek(8):
        if head.startswith((b"ID3", b"TAG")):  # a music player's tags
            return None
        if len(head) < 8 or not _is_chunk(head, source):
            warn("damaged between two chunks; what follows is decoded as samples")
            return 0 if len(head) == 8 else None
        if head.startswith(b"RIFF"):  # files joined end to end
            chunks, size = _read_header(source)
            if chunks.get(b"fmt ") != layout:
                raise Unreadable("it goes on in another format, which is not decoded")
            return size
        name, size = struct.unpack("<4sI", source.read(8))
        if name == b"data":
            return size
        if source.skip(size) < size:
            warn("cut off inside a chunk; all that is there is decoded")
        _skip_padding(source, size)
    return None


def _skip_padding(source: Source, size: int) -> None:
    """An odd chunk should be padded, but not every writer does so."""
    if size % 2 and not source.peek(1).isalpha():
        source.read(1)


def _gather(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Join small chunks, which would be slow to convert one by one."""
    gathered = b""
    try:
        for piece in pieces:
            gathered += piece
            if len(gathered) >= BLOCK_BYTES // 4:
                yield gathered
                gathered = b""
    except Unreadable:
        yield gathered
        raise
    yield gathered


def _open_coded(source: Source, files: ExitStack, origin: int, layout: bytes, size: int) -> Track:
    """ADPCM, GSM and the like go to libsndfile, behind a new header if the length is in doubt."""
    if source.size is not None:
        start = source.position
        source.rewind(min(start + size, source.size))
        if start + size <= source.size and _is_end_of_samples(source, size):
            source.rewind(origin)
            return open_compressed(source, files)
        source.rewind(start)
    opening = b"RIFF\xff\xff\xff\xffWAVEfmt " + struct.pack("<I", len(layout))
    return open_compressed(source, files, header=opening + layout + b"data\xff\xff\xff\xff")


def _read_auxi(chunk: bytes) -> Hints:
    """The center and start time, in SpectraVue's layout or in SDR Console's XML."""
    frequency_hz, start_time, is_local = None, None, False
    with suppress(ValueError, struct.error):
        if chunk.lstrip(b"\xff\xfe").startswith(b"<\0"):
            attributes = dict(
                re.findall(r'(\w{1,40})="([^"]*)"', chunk[: 1 << 16].decode("utf-16-le", "replace"))
            )
            frequency_hz = int(attributes.get("RadioCenterFreq", 0))
            start_time = datetime.strptime(attributes.get("CurrentTimeUTC", ""), "%d-%m-%Y %H:%M:%S")
        else:
            year, month, _, day, hour, minute, second, ms, frequency_hz = struct.unpack_from("<8H16xI", chunk)
            start_time = datetime(year, month, day, hour, minute, second, ms * 1000)
            # SDRangel goes by the local clock. It is known by stating a rate, and never a stop time.
            is_local = len(chunk) == AUXI_BYTES and any(chunk[36:40]) and not any(chunk[16:32])
    if not start_time or not 1970 < start_time.year < 3000:
        return Hints(frequency_hz=frequency_hz or None)
    return Hints(None, frequency_hz or None, start_time if is_local else start_time.replace(tzinfo=UTC))


def _read_rcvr(chunk: bytes) -> Hints:
    """The center and start time of a Perseus, which records only IQ."""
    if len(chunk) < 12:
        return Hints()
    frequency_hz, start_s = struct.unpack_from("<I4xI", chunk)
    return Hints(
        None, frequency_hz or None, datetime.fromtimestamp(start_s, UTC) if start_s else None, iq=True
    )
