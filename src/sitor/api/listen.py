"""The events from a sound card, a dongle or a pipe, as they happen."""

import errno
import math
import os
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

import numpy as np

from sitor.api.health import Health
from sitor.api.interrupts import Interrupts
from sitor.api.receiving import Receiving, Step, check_center, receive
from sitor.api.sources import Source
from sitor.devices.capture import Block, Capture
from sitor.devices.pipe import PipeCapture
from sitor.events import Event
from sitor.files.writing import DESCRIBED, SIGMF, Form, Recorder, suffix_of
from sitor.receiver.receiver import Receiver

_STRAY_S = 2.0  # an error in a recording's times that is worth telling of


def listen(
    *,
    device: str | int | None = None,
    rtl: str | int | None = None,
    rtl_tcp: str | None = None,
    stdin: bool = False,
    format: str | None = None,
    frequency_hz: float | None = None,
    rate_hz: float | None = None,
    iq: bool = False,
    gain_db: float | None = None,
    ppm: int = 0,
    direct_sampling: Literal["off", "i", "q"] | None = None,
    upconverter_hz: float | None = None,
    bias_tee: bool = False,
    seconds: float | None = None,
    record: str | os.PathLike[str] | None = None,
    lsb: bool = False,
    center_hz: float | None = None,
    mode: Literal["arq", "fec", "dsc"] | None = None,
    us_figures: bool = False,
    cyrillic: bool = False,
) -> Generator[Event, None, None]:
    """Every event from one source: a sound card's name, a dongle's index or serial, "HOST:PORT" or `stdin`.

    The keywords are those of `sitor listen`. The device is open from the first event asked for until the
    loop ends, however it does. Bad arguments raise ValueError at once. A device that fails raises
    OSError, after the events that were pending. Lost samples and a bad level give a RuntimeWarning.
    """

    def events(listener: Listener) -> Generator[Event, None, None]:
        with listener:
            for step in listener.steps():
                yield from step.events

    def warn(message: str) -> None:
        warnings.warn(message, RuntimeWarning, stacklevel=2)

    if [device, rtl, rtl_tcp, stdin or None].count(None) != 3:
        raise ValueError("give one source: device, rtl, rtl_tcp or stdin")
    tuning = format, frequency_hz, rate_hz, iq, gain_db, ppm, direct_sampling, upconverter_hz, bias_tee
    capture = Source(device, rtl, rtl_tcp, *tuning).capture(warn)
    receiving = Receiving(lsb=lsb, center_hz=center_hz, mode=mode, us_figures=us_figures, cyrillic=cyrillic)
    return events(Listener(capture, receiving, seconds, None if record is None else os.fspath(record), warn))


class Listener:
    """Joins a capture to a receiver and a recorder. The device is open inside a `with` block."""

    recording_trouble: str | None = None
    """Why the recording has ended early, if it has."""

    def __init__(
        self,
        capture: Capture,
        receiving: Receiving,
        seconds: float | None,
        record: str | None,
        warn: Callable[[str], None],
    ) -> None:
        if seconds is not None and not seconds > 0:
            raise ValueError(f"seconds must be above 0, not {seconds}")
        if receiving["lsb"] and capture.iq:
            raise ValueError("--lsb is for a rig's audio; IQ has both sidebands")
        check_center(receiving["center_hz"], capture.rate_hz, capture.iq)
        Receiver(capture.rate_hz, **receiving)  # refuses a wrong mode before the device is opened
        self.capture, self.interrupts = capture, Interrupts()
        self._receiving, self._record, self._warn = receiving, record, warn
        self._seconds, self._count = seconds or math.inf, 0
        self._health = Health(capture, warn)
        self._recorder: Recorder | None = None
        self._check_record()

    def __enter__(self) -> Self:
        self._exit = ExitStack()
        self._exit.callback(self._health.sum_up)
        self._exit.enter_context(self.capture)
        self._deadline_s = time.perf_counter() + self._seconds
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def has_started(self) -> bool:
        """Wait for the first samples, which set the start time, or for the end."""
        while not (self.capture.start_time or self.interrupts.number or self._is_over()):
            self.capture.wait()
        return self.capture.start_time is not None

    def troubles(self) -> list[str]:
        """The faults that stand now."""
        return list(filter(None, [self._health.trouble, self.recording_trouble]))

    def steps(self) -> Iterator[Step]:
        """A step for each block, until the time is up or one of the `interrupts` comes."""
        if not self.has_started():
            return
        capture = self.capture
        receiver = Receiver(
            capture.rate_hz,
            source=capture.name,
            frequency_hz=capture.frequency_hz,
            warn=lambda message: self._warn(message),  # a copy of the receiver must not copy the listener
            **self._receiving,
        )
        if self._record:
            try:
                self._recorder = Recorder(self._record, self._form(), floats=capture.floats)
            except ValueError as error:  # the name was taken while we waited for the first samples
                raise OSError(str(error)) from None
            self._exit.callback(self._recorder.close)
        for step in receive(receiver, self._blocks()):
            dated = [replace(event, time=capture.clock.time_of(event.start_s)) for event in step.events]
            yield replace(step, events=dated)
        self._check_recorded_times()

    def _is_over(self) -> bool:
        """A device's seconds are counted in samples, but a pipe's also pass while it is paused."""
        is_paused = isinstance(self.capture, PipeCapture) and self.capture.is_paused
        return self.capture.exhausted or (is_paused and time.perf_counter() > self._deadline_s)

    def _blocks(self) -> Iterator[Block]:
        capture = self.capture
        wanted = max(1, round(self._seconds * capture.rate_hz)) if self._seconds < math.inf else math.inf
        while self._count < wanted:
            if stopping := self.interrupts.number or self._is_over():
                capture.stop()
            else:
                capture.wait()
            for block in capture.take():
                if self._count + block.lost + len(block.samples) > wanted:
                    left = int(wanted) - self._count
                    lost = min(block.lost, left)
                    block = replace(block, samples=block.samples[: left - lost], lost=lost)
                self._count += block.lost + len(block.samples)
                self._keep(block)
                self._health.note(block)
                yield block
            if stopping:
                return
            yield Block(np.empty(0, np.float32))  # the outputs need their turn while the input is paused too
        if capture.outage:
            raise capture.outage

    def _keep(self, block: Block) -> None:
        if not self._recorder:
            return
        try:
            self._recorder.date(self.capture.start_time)
            self._recorder.skip(block.lost)
            self._recorder.write(block.samples)
        except OSError as error:  # a full disk must not silence the alarm
            self._warn(f"{error.filename}: {error.strerror}; the recording ends here, and listening goes on")
            self._recorder = None
            self.recording_trouble = f"{error.filename}: {error.strerror}; it is not recording"

    def _check_recorded_times(self) -> None:
        if self._recorder and (start_time := self.capture.start_time):
            end_s = self._count / self.capture.rate_hz
            if (
                early_s := (self.capture.clock.time_of(end_s) - start_time).total_seconds() - end_s
            ) > _STRAY_S:
                self._warn(
                    f"{self._record} is dated only at its start, so its last times are {early_s:.0f} s early"
                )

    def _form(self) -> Form:
        return Form(self.capture.rate_hz, self.capture.iq, self.capture.frequency_hz, self.capture.start_time)

    def _check_record(self) -> None:
        path, form = self._record, self._form()
        if path is None:
            return
        Recorder.check(path, form)
        if not Path(path).parent.is_dir():  # told now, since the first samples may be hours away
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
        if suffix_of(path) not in DESCRIBED:
            self._warn(f"{path} keeps no rate, frequency or time: decode it with --rate {form.rate_hz:.10g}")
        if self.capture.floats and suffix_of(path) not in (*SIGMF, ".cf32", ".f32"):
            self._warn(f"{path} keeps no floats, so weak signals may be lost: .sigmf-meta does")
        if self._receiving["lsb"] and "lsb" not in path.lower():
            self._warn(f"{path} does not keep the sideband: decode it with --lsb, or put _lsb in its name")
