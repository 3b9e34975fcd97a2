"""A link's procedure at work on a real rig, in real time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from sitor.api.health import Health
from sitor.api.transmit import Rig
from sitor.devices.card_capture import CardCapture
from sitor.devices.duplex import Duplex
from sitor.devices.transmitter import Transmitter
from sitor.dsp.modulator import Modulator
from sitor.events import Event
from sitor.protocol.code import to_units
from sitor.protocol.link.procedure import Procedure
from sitor.protocol.link.states import Report
from sitor.receiver.band import Settings
from sitor.receiver.link.modem import Burst, Modem, most_for_same_speed_s

_WORK_S = 0.01  # to read a burst and make the next
_LEAST_LEAD_S = 0.04  # a slave's reply keeps so clear of the master's burst, as the cards' times may be off


@dataclass(frozen=True, slots=True)
class Radio:
    """All that a link needs of its station. `latency_s` is the round trip, where the user knows better."""

    rig: Rig
    modulator: Modulator
    capture: CardCapture
    latency_s: float | None = None


class LinkOnAir:
    """Call `step` over and over. Between the steps the procedure may be given text and orders."""

    def __init__(self, radio: Radio, procedure: Procedure, transmitter: Transmitter) -> None:
        self._radio, self._transmitter = radio, transmitter
        capture, modulator = radio.capture, radio.modulator
        self._duplex = Duplex(capture, transmitter.player, transmitter.check)
        self._health = Health(capture, radio.rig.warn)
        self._start_s = self._duplex.taken / capture.rate_hz
        self.round_trip_s = max(self._duplex.round_trip_s, radio.latency_s or 0)
        self._unreported_s = self.round_trip_s - self._duplex.round_trip_s  # as in an SDR program's buffers
        if radio.latency_s is not None and self.round_trip_s > radio.latency_s + _WORK_S:
            radio.rig.warn(
                f"the sound cards alone take {self.round_trip_s * 1000:.0f} ms, so that is the latency"
            )
        settings = Settings(capture.name, capture.frequency_hz, lsb=modulator.lsb)
        try:
            latency_s = most_for_same_speed_s(self.round_trip_s + transmitter.tone_s + _WORK_S)
            lead_s = max(transmitter.lead_s, _LEAST_LEAD_S)
            self.modem = Modem(procedure, capture.rate_hz, modulator.center_hz, settings, latency_s, lead_s)
        except ValueError as error:
            raise OSError(f"{capture.name}: {error}") from None
        self.missed_bursts = 0

    def step(self) -> tuple[list[Event], list[Report]]:
        """Wait for a block of audio, and act on it."""
        capture, events, reports = self._radio.capture, list[Event](), list[Report]()
        self._transmitter.check()
        capture.wait()
        for block in capture.take():
            self._health.note(block, judge_level=False)
            done = self.modem.feed(np.pad(block.samples, (block.lost, 0)))
            for burst in done.bursts:
                self._send(burst)
            events += done.events
            reports += done.reports
        self._duplex.follow()
        return self._dated(events), reports

    def flush(self) -> list[Event]:
        """The end of a contact that is cut short, with the text that was acknowledged and not yet given."""
        return self._dated(self.modem.flush())

    def _send(self, burst: Burst) -> None:
        """A burst that is too late is left out whole, which costs no more than a fade."""
        transmitter, player = self._transmitter, self._transmitter.player
        samples = self._radio.modulator.modulate(to_units(burst.signals))
        place = self._duplex.place_of(self._start_s + burst.start_s - self._unreported_s)
        if place - transmitter.tone_s * player.rate_hz < player.position:
            self.missed_bursts += 1
        else:
            transmitter.lay(place, samples)

    def _dated(self, events: list[Event]) -> list[Event]:
        starts_s = [round(self._start_s + event.start_s, 3) for event in events]
        time_of = self._radio.capture.clock.time_of
        return [
            replace(event, start_s=at_s, time=time_of(at_s))
            for event, at_s in zip(events, starts_s, strict=True)
        ]


@contextmanager
def link_on_air(radio: Radio, procedure: Procedure) -> Iterator[LinkOnAir]:
    """The devices are open inside, and the rig is released however it is left."""
    with radio.capture, radio.rig.on_air() as transmitter:
        yield (link := LinkOnAir(radio, procedure, transmitter))
        transmitter.finish()
    if link.missed_bursts:
        radio.rig.warn(f"{link.missed_bursts} bursts were too late to send, as happens on a busy computer")
