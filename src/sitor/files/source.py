"""Bytes from a file or a pipe, with a look ahead."""

import os
import stat
from collections.abc import Iterator
from io import BufferedIOBase, BufferedReader

BLOCK_BYTES = 1 << 18  # small enough to be converted within the processor's cache


class Source:
    """Reads never wait for more than they must, so that a slow pipe is decoded as it arrives."""

    def __init__(self, file: BufferedIOBase) -> None:
        self.file = file
        self.size: int | None = None
        """In bytes; None for a pipe."""
        self.position = 0
        self._ahead = b""
        if _can_seek(file):
            self.position = file.tell()
            self.size = file.seek(0, os.SEEK_END) or None  # a device may seek, yet has no size
            file.seek(self.position)
        # A thread that waits in a buffered read holds a lock, on which closing or exiting would hang.
        unbuffered = file.raw.read if isinstance(file, BufferedReader) and self.is_pipe else None
        self._read = unbuffered or (file.read1 if self.is_pipe else file.read)

    @property
    def is_pipe(self) -> bool:
        return self.size is None

    def peek(self, count: int) -> bytes:
        """The next bytes, left to be read. There are fewer only at the end."""
        while len(self._ahead) < count and (more := self._read(count - len(self._ahead))):
            self._ahead += more
        return self._ahead[:count]

    def read(self, count: int) -> bytes:
        data = self.peek(count)
        self._ahead = self._ahead[len(data) :]
        self.position += len(data)
        return data

    def pieces(self, count: int | None = None) -> Iterator[bytes]:
        """So many bytes, or all that are left, as they come."""
        end = None if count is None else self.position + count
        while wanted := BLOCK_BYTES if end is None else min(BLOCK_BYTES, end - self.position):
            self._ahead = self._ahead or self._read(wanted) or b""
            if not self._ahead:
                return
            yield self.read(min(wanted, len(self._ahead)))

    def skip(self, count: int) -> int:
        """Pass over so many bytes, and return how many there were."""
        return sum(map(len, self.pieces(count)))

    def rewind(self, position: int) -> None:
        """Go to a place in a file. A pipe is read only once, and stays where it is."""
        if not self.is_pipe:
            self.position, self._ahead = self.file.seek(position), b""


def _can_seek(file: BufferedIOBase) -> bool:
    """On Windows a pipe says that it can, and a seek then loses what was in it."""
    try:
        mode = os.fstat(file.fileno()).st_mode
    except (OSError, AttributeError):  # in memory, or inside an archive
        return file.seekable()
    return file.seekable() and (stat.S_ISREG(mode) or stat.S_ISBLK(mode))
