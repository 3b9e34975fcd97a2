import io
import sys
from dataclasses import dataclass

import numpy as np
import pytest

from sitor.files import Recording, open_recording


class Pipe(io.RawIOBase):
    """Bytes that arrive in pieces of the given sizes, in turn."""

    def __init__(self, data: bytes, sizes: list[int]) -> None:
        self.rest, self._sizes = memoryview(data), list(sizes)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer) -> int:
        self._sizes.append(self._sizes.pop(0))
        count = min(len(buffer), len(self.rest), self._sizes[0])
        buffer[:count], self.rest = self.rest[:count], self.rest[count:]
        return count


@dataclass
class Read:
    recording: Recording
    samples: np.ndarray
    warnings: list[str]


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read a path to its end; or bytes, saved under a name or piped in pieces."""

    def read(what, name="a.wav", pieces=None, **options) -> Read:
        warnings = []
        with pytest.MonkeyPatch.context() as patch:
            if pieces:
                patch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(Pipe(what, pieces))))
                what = "-"
            elif isinstance(what, bytes):
                (path := tmp_path_factory.mktemp("read") / name).write_bytes(what)
                what = path
            with open_recording(what, warn=warnings.append, **options) as recording:
                return Read(recording, np.concatenate(list(recording.blocks())), warnings)

    return read
