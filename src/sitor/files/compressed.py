"""FLAC, MP3, Ogg and whatever else libsndfile reads, watched for the ways in which it stops short."""

import io
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from typing import IO, Any

import numpy as np

from sitor.files import mp3
from sitor.files.source import Source
from sitor.files.track import Hints, Track, Unreadable, Warn

MAGIC = (b"fLaC", b"OggS", b"FORM", b"caff", b"riff", b"RIFX")
_BLOCK_FRAMES = 1 << 15
_UNKNOWN_LENGTH = 1 << 62
_MAX_TRAILER_BYTES = 1 << 12
_OGG_FIRST_PAGE = b"OggS\0\2"
_STDERR_LOCK = threading.Lock()
DAMAGED = "cut off or damaged; all that can be read is decoded"
_COMPLAINTS = re.compile(r"(SSND|data|riff) *: \d+ \(should be|reports a hole|lacks an end-of-stream")


def open_compressed(source: Source, files: ExitStack, header: bytes = b"") -> Track:
    """Open what follows, behind `header` if one is given.

    libsndfile needs a real file, so a pipe, or anything that has to be mended, is copied to a temporary one.
    """
    file: Any = source.file
    is_mp3 = not header and not source.peek(4).startswith((*MAGIC, b"RIFF", b".snd")) and _is_mp3(source)
    damaged = bool(header) and not source.is_pipe
    if header or is_mp3 or source.is_pipe or source.position:
        file = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        if is_mp3:
            damaged = mp3.mend(source, file)
        else:
            file.write(header)
            file.writelines(source.pieces())
        file.flush()
    with _open(file) as sound:
        channels, rate_hz, count = sound.channels, sound.samplerate, sound.frames

    def frames(warn: Warn, first: int) -> Iterator[np.ndarray]:
        if damaged:
            warn(DAMAGED)
        for link in _links(file):
            with _open(link) as sound:
                if (sound.channels, sound.samplerate) != (channels, rate_hz):
                    raise Unreadable("it goes on in another format, which is not decoded")
                can_seek = not first or _seek(sound, first)  # GSM cannot
            for block in _decode(link, warn, first * can_seek):
                passed, first = (0, 0) if can_seek else (first, max(first - len(block), 0))
                if passed < len(block):
                    yield block[passed:]

    return Track(channels, Hints(rate_hz=rate_hz), frames, count if count < _UNKNOWN_LENGTH else None)


def _is_mp3(source: Source) -> bool:
    """Look past a tag, which a FLAC may have too."""
    mp3.skip_tag(source)
    return not source.peek(4).startswith(MAGIC) and mp3.is_mp3(source)


def _open(file: IO[bytes]) -> Any:
    import soundfile

    class Forwards(soundfile.SoundFile):  # type: ignore[misc]
        def seekable(self) -> bool:
            return False  # or soundfile seeks after every read, which breaks an MP3's frames

    os.lseek(file.fileno(), 0, os.SEEK_SET)
    try:
        if sys.platform == "win32":  # there libsndfile would close the handle, and leak the descriptor
            return Forwards(io.FileIO(file.fileno(), closefd=False))
        return Forwards(os.dup(file.fileno()))  # libsndfile closes it even if it fails
    except soundfile.LibsndfileError as error:
        if error.code == 1:
            raise Unreadable(
                "not a recording in a known format; if it has no header, give --format"
            ) from None
        raise Unreadable(f"it cannot be read: {error.error_string.rstrip('.')}") from None


def _decode(file: IO[bytes], warn: Warn, first: int) -> Iterator[np.ndarray]:
    """Read from one frame on. After damage, go on a little later with silence between, so that times hold."""
    count, resume_at, leap = first, first, 1 << 12
    while True:
        with _open(file) as sound:
            stated = sound.frames
            if failed := resume_at and not _seek(sound, resume_at):
                leap *= 2
            else:
                for at in range(count, resume_at, _BLOCK_FRAMES):
                    yield np.zeros((min(_BLOCK_FRAMES, resume_at - at), sound.channels), np.float32)
                count, leap = resume_at, 1 << 12
                while not failed:
                    block, failed = _read(sound)
                    if not len(block):
                        break
                    count += len(block)
                    yield block
            unread_bytes = os.fstat(file.fileno()).st_size - os.lseek(file.fileno(), 0, os.SEEK_CUR)
            if count >= stated and unread_bytes > max(_MAX_TRAILER_BYTES, count // 100):
                warn(
                    f"it goes on past its stated {count / sound.samplerate:.1f} s, and only those are decoded"
                )
            elif failed or count < stated < _UNKNOWN_LENGTH or _COMPLAINTS.search(sound.extra_info):
                warn(DAMAGED)
        resume_at = count + leap
        if not failed or resume_at >= min(stated, 1 << 40):
            return


def _seek(sound: Any, frame: int) -> bool:
    try:
        return sound.seek(frame) == frame
    except RuntimeError:
        return False


def _read(sound: Any) -> tuple[np.ndarray, bool]:
    """The next block, and whether the decoder failed at its end."""
    block = np.full((_BLOCK_FRAMES, sound.channels), np.nan, np.float32)
    try:
        with _without_stderr() if sound.format == "MP3" else nullcontext():
            return sound.read(out=block), False
    except RuntimeError:
        return block[: np.count_nonzero(~np.isnan(block[:, 0]))], True


@contextmanager
def _without_stderr() -> Iterator[None]:
    """The MP3 decoder prints a note of its own for every damaged frame."""
    with _STDERR_LOCK, open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        kept = os.dup(2)
        try:
            os.dup2(nowhere.fileno(), 2)
            yield
        finally:
            os.dup2(kept, 2)
            os.close(kept)


def _links(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """The file, or each stream of an Ogg that chains several, of which libsndfile reads only the first."""
    file.seek(0, os.SEEK_END)  # libsndfile has moved the descriptor, so forget what was buffered
    file.seek(0)
    starts, at, opening = [0], 0, True
    while len(page := file.read(27)) == 27 and page.startswith(b"OggS"):
        is_first = page.startswith(_OGG_FIRST_PAGE)
        if is_first and not opening:
            starts.append(at)
        opening = is_first
        at = file.seek(sum(file.read(page[26])), os.SEEK_CUR)
    if len(starts) == 1:
        yield file
        return
    for start, end in zip(starts, [*starts[1:], file.seek(0, os.SEEK_END)], strict=True):
        with tempfile.TemporaryFile() as link:
            for first in range(start, end, 1 << 20):
                file.seek(first)
                link.write(file.read(min(1 << 20, end - first)))
            link.flush()
            yield link
