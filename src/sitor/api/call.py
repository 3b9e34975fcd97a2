"""Calls a station through a rig, and may listen for its answer."""

from collections.abc import Callable
from datetime import timedelta

import numpy as np

from sitor.api.transmit import Rig
from sitor.devices.capture import Capture
from sitor.dsp.modulator import Modulator
from sitor.protocol.arq import CYCLE_UNITS
from sitor.protocol.caller import Caller
from sitor.protocol.code import UNIT_S, to_units
from sitor.protocol.identity import Station
from sitor.receiver.answer import Answer, AnswerDetector
from sitor.receiver.events import AnswerEvent

_WAITING_CYCLES = 2  # the answer to the last block takes this long to be heard


def call_station(rig: Rig, modulator: Modulator, station: Station, cycles: int) -> None:
    _call(rig, modulator, Caller(station, cycles), listen=lambda: None)


def call_and_listen(
    rig: Rig,
    modulator: Modulator,
    station: Station,
    cycles: int,
    capture: Capture,
    report: Callable[[AnswerEvent], None],
) -> bool:
    """Whether it answered. The answer is reported once the rig is released, even if something then fails."""
    caller = Caller(station, cycles, _WAITING_CYCLES)
    detector = AnswerDetector(station, capture.rate_hz, modulator.center_hz, modulator.lsb)
    answer: Answer | None = None

    def listen() -> None:
        nonlocal answer
        if answer:
            return
        heard = detector.feed(capture.drain())
        if not caller.expects_answer:
            detector.forget()
        elif answer := heard:
            caller.hear_answer()

    try:
        with capture:
            _call(rig, modulator, caller, listen)
    finally:
        if answer:
            report(_as_event(answer, station, capture, modulator.lsb))
    return answer is not None


def _call(rig: Rig, modulator: Modulator, caller: Caller, listen: Callable[[], None]) -> None:
    def next_burst() -> np.ndarray | None:
        listen()
        block = caller.next_block()
        return None if block is None else modulator.modulate(to_units(block))

    with rig.on_air() as transmitter:
        transmitter.send_cycles(next_burst, CYCLE_UNITS * UNIT_S)


def _as_event(answer: Answer, station: Station, capture: Capture, lsb: bool) -> AnswerEvent:
    return AnswerEvent(
        mode="arq",
        source=capture.name,
        start_s=round(answer.start_s, 2),
        time=capture.start_time and capture.start_time + timedelta(seconds=answer.start_s),
        offset_hz=answer.offset_hz,
        frequency_hz=capture.frequency_hz
        and capture.frequency_hz + (-answer.offset_hz if lsb else answer.offset_hz),
        snr_db=round(answer.snr_db, 1),
        inverted=lsb,
        called=station,
    )
