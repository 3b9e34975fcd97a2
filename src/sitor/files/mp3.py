"""Mends an MP3's framing.

libsndfile guesses the length of an MP3 that does not state it, and stops there in silence. It also
stops at the first damage, and refuses a stream that was caught in mid-frame.
"""

from typing import IO

from sitor.files.source import Source

_KBITS_MPEG1 = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_KBITS_MPEG2 = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_RATES_HZ = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}  # by version
_WINDOW_BYTES = 8192  # holds five of the longest frames


def is_mp3(source: Source) -> bool:
    """Whether layer III frames begin here, or a little further on."""
    return _find_run(source.peek(_WINDOW_BYTES)) is not None


def tag_bytes(head: bytes) -> int:
    """The length of the ID3 tag that opens with these ten bytes, if one does. It is in four of seven bits."""
    if not head.startswith(b"ID3"):
        return 0
    return 10 + sum(byte << 7 * place for place, byte in enumerate(head[:5:-1]))


def skip_tag(source: Source) -> None:
    source.skip(tag_bytes(source.peek(10)))


def mend(source: Source, copy: IO[bytes]) -> bool:
    """Copy the frames behind one that counts them, with silence for lost ones. True if any were lost."""
    first = b""
    count = stated = gap_bytes = copied_bytes = 0
    damaged = False
    while head := source.peek(10):
        length = _frame_bytes(head)
        if head.startswith(b"ID3"):
            skip_tag(source)
        elif head.startswith(b"TAG"):
            source.skip(128)
        elif not length or ((gap_bytes or not first) and _find_run(source.peek(_WINDOW_BYTES)) != 0):
            gap_bytes += source.skip(_find_run(source.peek(_WINDOW_BYTES)) or _WINDOW_BYTES // 2)
        elif len(frame := source.read(length)) < length:
            damaged = True
        elif frame[(at := _tag_place(frame)) : at + 4] in (b"Xing", b"Info"):
            # Only one at the start is believed: some recorders leave another last, with any count in it.
            if not first and int.from_bytes(frame[at + 4 : at + 8]) & 1:
                stated = int.from_bytes(frame[at + 8 : at + 12])
        else:
            if not first:
                first = frame
                copy.write(_blank(first))
            elif gap_bytes:
                damaged, lost = True, round(gap_bytes * count / copied_bytes)
                copy.writelines(_blank(first) for _ in range(lost))
                count, copied_bytes = count + lost, copied_bytes + gap_bytes
            copy.write(frame)
            count, copied_bytes, gap_bytes = count + 1, copied_bytes + length, 0
    if first:
        copy.seek(_tag_place(first))
        copy.write(b"Xing\0\0\0\1" + count.to_bytes(4))
    return damaged or count < stated


def _frame_bytes(header: bytes) -> int:
    r"""The length of the frame that opens with these bytes, or 0 if none does.

    >>> _frame_bytes(b"\xff\xfb\x90\x00"), _frame_bytes(b"RIFF")
    (417, 0)
    """
    if len(header) < 4 or header[0] != 0xFF or header[1] & 0xE6 != 0xE2:
        return 0
    version, rate_index, padding = header[1] >> 3 & 3, header[2] >> 2 & 3, header[2] >> 1 & 1
    kbits = (_KBITS_MPEG1 if version == 3 else _KBITS_MPEG2)[header[2] >> 4]
    if not kbits or version == 1 or rate_index == 3:
        return 0
    return (144_000 if version == 3 else 72_000) * kbits // _RATES_HZ[version][rate_index] + padding


def _find_run(data: bytes) -> int | None:
    """Where four frames of one kind first follow each other, which chance does not bring about."""
    start = -1
    while (start := data.find(b"\xff", start + 1)) >= 0:
        at = start
        for _ in range(4):
            length = _frame_bytes(data[at : at + 4])
            if not length or data[at + 1] != data[start + 1] or (data[at + 2] ^ data[start + 2]) & 0x0C:
                break
            at += length
        else:
            return start
    return None


def _blank(like: bytes) -> bytes:
    """A silent frame of the same rate and channels."""
    header = bytes([0xFF, like[1] | 1, like[2] & 0x0C | 0x80, like[3]])
    return header.ljust(_frame_bytes(header), b"\0")


def _tag_place(frame: bytes) -> int:
    """Where a frame would have its Xing tag: after the header and the side information."""
    is_mpeg1, is_mono = frame[1] >> 3 & 3 == 3, frame[3] >> 6 == 3
    return 4 + (9, 17, 32)[is_mpeg1 + (not is_mono)]
