"""A SigMF archive: the two files of a recording in a tar, which may be compressed, or in a zip."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path
from time import time
from typing import Any, cast

import numpy as np

from sitor.files import sigmf
from sitor.files.source import Source
from sitor.files.track import Track, Unreadable, Warn


def open_archive(path: Path, files: ExitStack) -> Track:
    with _unpacking():
        members, extract = _members(path, files)
        # macOS adds a hidden "._" twin of each file.
        metas = [
            name for name in members if name.endswith(sigmf.META) and not Path(name).name.startswith("._")
        ]
        if len(metas) != 1:
            raise Unreadable(f"it holds {len(metas)} SigMF recordings, not one; unpack it")
        meta = sigmf.load_meta(extract(metas[0]))
        data_name = sigmf.data_path(Path(metas[0]), meta).as_posix()
        if not (found := [name for name in members if Path(name).as_posix() == data_name]):
            raise Unreadable("not a whole SigMF archive: it has no samples")
        track = sigmf.open_samples(meta, Source(extract(found[0])))

    def frames(warn: Warn, first: int) -> Iterator[np.ndarray]:
        with _unpacking():
            yield from track.frames(warn, first)

    return replace(track, frames=frames)


def packed(name: str, meta: bytes, data: Iterable[bytes], data_bytes: int) -> Iterator[bytes]:
    """An archive, piece by piece. The metadata comes first, for those who read it as a stream."""
    for suffix, pieces, size in (sigmf.META, [meta], len(meta)), (sigmf.DATA, data, data_bytes):
        member = tarfile.TarInfo(f"{name}/{name}{suffix}")
        member.size, member.mtime = size, int(time())
        yield member.tobuf(tarfile.PAX_FORMAT)
        yield from pieces
        yield bytes(-size % tarfile.BLOCKSIZE)
    yield bytes(2 * tarfile.BLOCKSIZE)


def _members(path: Path, files: ExitStack) -> tuple[list[str], Callable[[str], BufferedIOBase]]:
    """The names of the files in it, and a way to read one. Nothing is unpacked to the disk."""
    file = files.enter_context(path.open("rb"))
    if file.peek(4).startswith(b"PK\3\4"):
        zipped = files.enter_context(zipfile.ZipFile(file))
        return zipped.namelist(), cast(Any, zipped.open)
    tar = files.enter_context(tarfile.open(fileobj=file))  # noqa: SIM115
    return [member.name for member in tar if member.isfile()], cast(Any, tar.extractfile)


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError):
        raise Unreadable("not a whole SigMF archive") from None
    except RuntimeError as error:  # a zip with a password, or packed by a method that Python lacks
        raise Unreadable(f"it cannot be unpacked: {error!s:.200}") from None
