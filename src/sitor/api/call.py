"""Calls a station through a rig, and may listen for its answer."""

from collections.abc import Callable
from itertools import cycle, islice

from sitor.api.link_on_air import Radio, link_on_air
from sitor.api.transmit import Rig
from sitor.dsp.modulator import Modulator
from sitor.events import AnswerEvent
from sitor.protocol.arq import CYCLE_S
from sitor.protocol.code import to_units
from sitor.protocol.identity import Station
from sitor.protocol.link.procedure import Procedure


def call_station(
    rig: Rig, modulator: Modulator, station: Station, cycles: int, progress: Callable[[float], None]
) -> None:
    bursts = islice(cycle([modulator.modulate(to_units(block)) for block in station.blocks]), cycles)
    with rig.on_air(progress) as transmitter:
        transmitter.send_cycles(lambda: next(bursts, None), CYCLE_S)


def call_and_listen(
    radio: Radio, station: Station, cycles: int, report: Callable[[AnswerEvent], None]
) -> bool:
    """Whether it answered. The answer is reported once the rig is released, even if something then fails."""
    procedure, answers = Procedure(), list[AnswerEvent]()
    procedure.call(station, cycles, hang_up=True)
    try:
        with link_on_air(radio, procedure) as link:
            while procedure.contact:
                answers += [event for event in link.step()[0] if isinstance(event, AnswerEvent)]
    finally:
        for answer in answers:
            report(answer)
    return bool(answers)
