"""Samples into files. The name's suffix picks the format.

`write` makes a whole file or none. `Recorder` keeps its file readable after every block.
"""

import json
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sitor.files.sigmf import ARCHIVE, DATA, META
from sitor.files.wav_header import wav_header

STANDARD_OUTPUT = "-"
SIGMF = (META, DATA, ARCHIVE)
DESCRIBED = (".wav", *SIGMF)  # these keep the frequency and the time
RAW_IQ = {".cu8": "u1", ".cs8": "i1", ".cs16": "<i2", ".cf32": "<f4"}
RAW_AUDIO = {".u8": "u1", ".s16": "<i2", ".f32": "<f4"}
ENCODED_AUDIO = (".flac", ".ogg", ".mp3", ".au", ".aiff")  # written by libsndfile
_MAX_ENCODED_RATE_HZ = 192_000  # the Vorbis encoder crashes above 200 kHz
_WAV_TYPE = "<i2"


@dataclass(frozen=True, slots=True)
class Form:
    """What a file says about its samples."""

    rate_hz: float
    iq: bool
    frequency_hz: float | None = None
    start_time: datetime | None = None

    def __post_init__(self) -> None:
        if self.frequency_hz is not None and not 0 <= self.frequency_hz <= 4e9:  # a WAV keeps it in 32 bits
            raise ValueError(f"the frequency must be 0 to 4G, not {self.frequency_hz:.10g} Hz")


def suffix_of(path: str) -> str:
    """The suffix that picks the format. A name without one, such as a pipe's, gets WAV."""
    return Path(path).suffix.lower() or ".wav"


def check_format(path: str, form: Form) -> None:
    """Raise ValueError unless the format that `path` names can hold such samples."""
    suffix = suffix_of(path)
    choices = (".wav", *SIGMF, *RAW_IQ) if form.iq else (".wav", *ENCODED_AUDIO, *SIGMF, *RAW_AUDIO)
    if suffix not in choices:
        raise ValueError(f"{path}: {'IQ' if form.iq else 'audio'} is written as {', '.join(choices)}")
    if suffix in ENCODED_AUDIO and form.rate_hz > _MAX_ENCODED_RATE_HZ:
        raise ValueError(f"{path}: this format is written at up to {_MAX_ENCODED_RATE_HZ} Hz; use .wav")
    if path.endswith(("/", os.sep)):
        raise ValueError(f"{path}: this names a folder, not a file")
    if suffix in (".wav", *ENCODED_AUDIO) and form.rate_hz != round(form.rate_hz):
        raise ValueError(f"{path}: this format holds only a whole sample rate, not {form.rate_hz:.10g} Hz")


def write(path: str, blocks: Iterable[np.ndarray], count: int, form: Form) -> None:
    """Write `count` samples, a block at a time. On any failure an existing file stays as it was."""
    check_format(path, form)
    suffix = suffix_of(path)
    if suffix == ARCHIVE:
        _write_archive(path, blocks, count, form)
        return
    with ExitStack() as files:
        if suffix in SIGMF:
            meta_path, path = _sigmf_paths(path)
            meta = files.enter_context(_replacing(meta_path))
            meta.write(_sigmf_meta(form, "f32"))
            meta.flush()  # so that only its renaming is left to fail once the samples are in place
        file = files.enter_context(_replacing(path))
        if suffix in ENCODED_AUDIO:
            _write_encoded(file, blocks, form, suffix)
            return
        if suffix == ".wav":
            file.write(_header(form, count))
        sample_type = "<f4" if suffix in SIGMF else (RAW_IQ | RAW_AUDIO).get(suffix, _WAV_TYPE)
        for block in blocks:
            file.write(_to_bytes(block, sample_type))


class Recorder:
    """Keeps live samples in a new WAV, SigMF pair or raw file that is whole after every block."""

    def __init__(self, path: str, form: Form, *, floats: bool = False) -> None:
        """With `floats`, a SigMF pair keeps them in place of 16 bits."""
        self.check(path, form)
        self._form, self._count = form, 0
        suffix = suffix_of(path)
        self._is_wav = suffix == ".wav"
        self._sample_type = (RAW_IQ | RAW_AUDIO).get(suffix, _WAV_TYPE)
        self._meta_path, self._number_type = None, "f32" if floats else "i16"
        if suffix in SIGMF:
            self._sample_type = "<f4" if floats else _WAV_TYPE
            self._meta_path, path = _sigmf_paths(path)
            with _naming(self._meta_path), Path(self._meta_path).open("xb") as meta:
                meta.write(_sigmf_meta(form, self._number_type))
        self._path = path
        self._file = Path(path).open("xb")  # noqa: SIM115 - until `close`
        self._append(_header(form, 0, growing=True) if self._is_wav else b"", 0)

    @staticmethod
    def check(path: str, form: Form) -> None:
        """Raise ValueError if such a recording cannot be begun. An earlier one is never overwritten."""
        check_format(path, form)
        if path == STANDARD_OUTPUT:
            raise ValueError("standard output carries the events, so record to a file")
        if suffix_of(path) in ENCODED_AUDIO:
            raise ValueError(f"{path}: record to .wav or .sigmf-meta, which survive a crash")
        for name in _sigmf_paths(path) if suffix_of(path) in SIGMF else [path]:
            if os.path.lexists(name):
                raise ValueError(f"{name} exists, and a recording never overwrites a file")

    def date(self, start_time: datetime | None) -> None:
        """Correct the start time, if it has changed. A WAV gets it with the next block."""
        if start_time != self._form.start_time:
            self._form = replace(self._form, start_time=start_time)
            if self._meta_path:
                with _replacing(self._meta_path) as meta:
                    meta.write(_sigmf_meta(self._form, self._number_type))

    def write(self, samples: np.ndarray) -> None:
        self._append(_to_bytes(samples, self._sample_type), len(samples))

    def skip(self, count: int) -> None:
        """Put silence in the place of lost samples, so that later times stay right."""
        zero = _to_bytes(np.zeros(1, np.complex64 if self._form.iq else np.float32), self._sample_type)
        if any(zero):
            for done in range(0, count, 1 << 20):
                self._append(zero * (step := min(1 << 20, count - done)), step)
        elif count:
            self._file.seek((count - 1) * len(zero), os.SEEK_CUR)  # a hole takes no time and no disk
            self._append(zero, count)

    def close(self) -> None:
        with suppress(OSError):  # every block was flushed, or its failure already raised
            self._file.close()

    def _append(self, data: bytes, count: int) -> None:
        with _naming(self._path):
            self._file.write(data)
            self._count += count
            if self._is_wav:
                self._file.seek(0)
                self._file.write(_header(self._form, self._count, growing=True))
                self._file.seek(0, os.SEEK_END)
            self._file.flush()


def _header(form: Form, count: int, *, growing: bool = False) -> bytes:
    return wav_header(
        count, round(form.rate_hz), form.iq, form.frequency_hz, form.start_time, growing=growing
    )


def _to_bytes(samples: np.ndarray, sample_type: str) -> bytes:
    values = np.column_stack([samples.real, samples.imag]) if np.iscomplexobj(samples) else samples
    if np.dtype(sample_type).kind == "f":
        return values.astype(sample_type).tobytes()
    limits = np.iinfo(sample_type)
    scaled = values * ((limits.max - limits.min + 1) // 2) + (0 if limits.min else limits.max / 2)
    return np.rint(scaled).clip(limits.min, limits.max).astype(sample_type).tobytes()


def _sigmf_paths(path: str) -> tuple[str, str]:
    stem = path[: -len(Path(path).suffix)]
    return f"{stem}.sigmf-meta", f"{stem}.sigmf-data"


def _sigmf_meta(form: Form, number_type: str) -> bytes:
    capture: dict[str, float | str] = {"core:sample_start": 0}
    if form.frequency_hz is not None:
        capture["core:frequency"] = form.frequency_hz
    if form.start_time is not None:
        capture["core:datetime"] = f"{form.start_time.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%fZ}"
    whole = {
        "core:datatype": f"{'c' if form.iq else 'r'}{number_type}_le",
        "core:sample_rate": form.rate_hz,
        "core:version": "1.0.0",
        "core:recorder": "sitor",
    }
    return json.dumps({"global": whole, "captures": [capture], "annotations": []}, indent=2).encode() + b"\n"


def _write_archive(path: str, blocks: Iterable[np.ndarray], count: int, form: Form) -> None:
    from sitor.files.sigmf_archive import packed

    data = (_to_bytes(block, "<f4") for block in blocks)
    with _replacing(path) as file:
        file.writelines(
            packed(Path(path).stem, _sigmf_meta(form, "f32"), data, count * (8 if form.iq else 4))
        )


def _write_encoded(file: BinaryIO, blocks: Iterable[np.ndarray], form: Form, suffix: str) -> None:
    import soundfile

    try:
        with soundfile.SoundFile(
            file.fileno(), "w", round(form.rate_hz), channels=1, format=suffix[1:], closefd=False
        ) as sound:
            for block in blocks:
                sound.write(block)
    except soundfile.LibsndfileError as error:
        raise OSError(None, f"cannot be written at {form.rate_hz:.10g} Hz: {error.error_string}") from None


@contextmanager
def _replacing(path: str) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole. Pipes and devices are written to."""
    if path == STANDARD_OUTPUT:
        with _naming("standard output"):
            yield sys.stdout.buffer
        return
    target = Path(os.path.realpath(path))  # a link stays a link
    draft = target.with_name(f".sitor-{secrets.token_hex(6)}.part")
    with _naming(path, instead_of=draft):
        if Path(path).exists() and not stat.S_ISREG(Path(path).stat().st_mode):
            with Path(path).open("wb") as file:
                yield file
            return
        if target.exists():
            Path(path).open("ab").close()  # a rename would pass over a read-only file's protection
        try:
            with draft.open("xb") as file:
                if target.exists():
                    with suppress(OSError):  # some file systems have no modes
                        shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def _naming(path: str, instead_of: Path | None = None) -> Iterator[None]:
    """Make errors name the file that the user asked for."""
    try:
        yield
    except OSError as error:
        if error.filename is None or str(error.filename) == str(instead_of):
            raise OSError(error.errno, error.strerror or str(error), path) from None
        raise
