"""Bytes from a file or a pipe, with a look ahead."""

import os
from collections.abc import Iterator
from io import BufferedIOBase

BLOCK_BYTES = 1 << 18  # small enough to be converted within the processor's cache


class Source:
    """Reads never wait for more than they must, so that a slow pipe is decoded as it arrives."""

    def __init__(self, file: BufferedIOBase) -> None:
        self.file = file
        self.size: int | None = None
        """In bytes; None for a pipe."""
        self.position = 0
        self._ahead = b""
        if file.seekable():
            self.position = file.tell()
            self.size = file.seek(0, os.SEEK_END) or None  # a device may seek, yet has no size
            file.seek(self.position)

    @property
    def is_pipe(self) -> bool:
        return self.size is None

    def peek(self, count: int) -> bytes:
        """The next bytes, left to be read. There are fewer only at the end."""
        if len(self._ahead) < count:
            self._ahead += self.file.read(count - len(self._ahead))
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
            self._ahead = self._ahead or (self.file.read1 if self.is_pipe else self.file.read)(wanted)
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
