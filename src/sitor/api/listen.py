"""The events from a sound card or a dongle, as they happen."""

import math
import os
import sys
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from typing import Literal, Self

from sitor.api.health import Health
from sitor.api.host_port import host_port
from sitor.api.interrupts import Interrupts
from sitor.api.receiving import Receiving, Step, check_center, receive
from sitor.devices.capture import Block, Capture
from sitor.devices.card_capture import CardCapture
from sitor.devices.dongle import DongleCapture
from sitor.devices.dongle_settings import USUAL_RATE_HZ, DongleSettings
from sitor.devices.rtl_tcp import PORT, RtlTcpCapture
from sitor.files import check_rate
from sitor.files.writing import DESCRIBED, Form, Recorder, suffix_of
from sitor.receiver.events import Event
from sitor.receiver.receiver import Receiver


def listen(
    *,
    device: str | int | None = None,
    rtl: str | int | None = None,
    rtl_tcp: str | None = None,
    frequency_hz: float | None = None,
    rate_hz: float | None = None,
    iq: bool = False,
    gain_db: float | None = None,
    ppm: int = 0,
    direct_sampling: Literal["off", "i", "q"] | None = None,
    seconds: float | None = None,
    record: str | os.PathLike[str] | None = None,
    lsb: bool = False,
    center_hz: float | None = None,
    mode: Literal["arq", "fec", "dsc"] | None = None,
    us_figures: bool = False,
) -> Generator[Event, None, None]:
    """Every event from one source: a sound card's name, a dongle's index or serial, or "HOST:PORT".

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

    capture = find_capture(device, rtl, rtl_tcp, frequency_hz, rate_hz, iq, gain_db, ppm, direct_sampling)
    receiving = Receiving(lsb=lsb, center_hz=center_hz, mode=mode, us_figures=us_figures)
    return events(Listener(capture, receiving, seconds, None if record is None else os.fspath(record), warn))


def find_capture(
    device: str | int | None,
    rtl: str | int | None,
    rtl_tcp: str | None,
    frequency_hz: float | None,
    rate_hz: float | None,
    iq: bool,
    gain_db: float | None,
    ppm: int,
    direct_sampling: str | None,
) -> Capture:
    """The source that the arguments of `listen` name, not yet open."""
    if [device, rtl, rtl_tcp].count(None) != 2:
        raise ValueError("give one source: device, rtl or rtl_tcp")
    if device is not None:
        if rate_hz is not None:
            check_rate(rate_hz)
        capture = CardCapture(str(device), rate_hz, iq)
        capture.frequency_hz = frequency_hz
        return capture
    if frequency_hz is None:
        raise ValueError("a dongle needs --frequency, such as 518k for NAVTEX or 8414.5k for DSC")
    rate_hz = USUAL_RATE_HZ if rate_hz is None else round(rate_hz)
    settings = DongleSettings(frequency_hz, rate_hz, gain_db, ppm, direct_sampling)
    if rtl_tcp is not None:
        return RtlTcpCapture(*host_port(rtl_tcp, PORT), settings)
    return DongleCapture("0" if rtl is True else str(rtl), settings)


class Listener:
    """Joins a capture to a receiver and a recorder. The device is open inside a `with` block."""

    recording_failed = False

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
        self._receiving, self._seconds, self._record, self._warn = receiving, seconds, record, warn
        self._health = Health(capture, warn)
        self._recorder: Recorder | None = None
        self._check_record()

    def __enter__(self) -> Self:
        self._exit = ExitStack()
        self._exit.callback(self._health.sum_up)
        self._exit.enter_context(self.capture)
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def has_started(self) -> bool:
        """Wait for the first samples, which set the start time, or for a signal."""
        while not self.capture.start_time and not self.interrupts.number:
            self.capture.wait()
        return self.capture.start_time is not None

    def steps(self, *, judge_level: bool = True) -> Iterator[Step]:
        """A step for each block, until the time is up or one of the `interrupts` comes."""
        if not self.has_started():
            return
        capture = self.capture
        receiver = Receiver(
            capture.rate_hz,
            source=capture.name,
            frequency_hz=capture.frequency_hz,
            start_time=capture.start_time,
            **self._receiving,
        )
        if self._record:
            self._recorder = Recorder(self._record, self._form())
            self._exit.callback(self._recorder.close)
        yield from receive(receiver, self._blocks(judge_level))

    def _blocks(self, judge_level: bool) -> Iterator[Block]:
        capture, seconds = self.capture, self._seconds or math.inf
        left = max(1, round(seconds * capture.rate_hz)) if math.isfinite(seconds) else sys.maxsize
        while left:
            if stopping := self.interrupts.number:
                capture.stop()
            else:
                capture.wait()
            for whole in capture.take():
                lost = min(whole.lost, left)
                block = Block(whole.samples[: left - lost], lost, whole.notice)
                left -= lost + len(block.samples)
                self._keep(block)
                self._health.note(block, judge_level)
                yield block
            if stopping:
                return
        if capture.outage:
            raise capture.outage

    def _keep(self, block: Block) -> None:
        if not self._recorder:
            return
        try:
            self._recorder.skip(block.lost)
            self._recorder.write(block.samples)
        except OSError as error:  # a full disk must not silence the alarm
            self._warn(f"{error.filename}: {error.strerror}; the recording ends here, and listening goes on")
            self._recorder, self.recording_failed = None, True

    def _form(self) -> Form:
        return Form(self.capture.rate_hz, self.capture.iq, self.capture.frequency_hz, self.capture.start_time)

    def _check_record(self) -> None:
        path, form = self._record, self._form()
        if path is None:
            return
        Recorder.check(path, form)
        if suffix_of(path) not in DESCRIBED:
            self._warn(f"{path} keeps no rate, frequency or time: decode it with --rate {form.rate_hz:.10g}")
        if self._receiving["lsb"] and "lsb" not in path.lower():
            self._warn(f"{path} does not keep the sideband: decode it with --lsb, or put _lsb in its name")
