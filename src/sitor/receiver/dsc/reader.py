"""Follows a DSC call from its phasing to its end."""

from dataclasses import replace

import numpy as np

from sitor.dsp.envelopes import Envelopes
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.protocol import dsc
from sitor.protocol.dsc import SYMBOL_UNITS
from sitor.receiver.band import Band
from sitor.receiver.dsc.expansion import read_expansion, slots_of
from sitor.receiver.dsc.framing import Framer, Received
from sitor.receiver.dsc.phasing import FIRST_RX, PATTERNS, find_phasing, is_land_selcall
from sitor.receiver.dsc.placement import MOST_SLOTS, as_received, place
from sitor.receiver.dsc.symbols import Call, read_call
from sitor.receiver.events import DscEvent, Event
from sitor.receiver.reader import Reader

_STEP_SLOTS = 20  # the clock is measured again after so many, before it can drift out of step
_LONGEST_HOLE_SLOTS = 35  # a longer one leaves too little of any call to be worth the wait
_CLOSING_SLOTS = 8  # from the first EOS to the end; an unverified call waits as long again for a late copy
_COVERED = 1.5  # times the call's own power: a second station that is 3 dB weaker gives that
_LONGEST_COVER_S = 5.5  # another call is found within so long of its first dots
_SAME_TRANSMITTER_HZ = 1.5  # two fits of one steady transmitter lie nearer, and few pairs of stations do
_LEAST_TIES = 7.0  # two symbols with a copy on either side; two calls have that once in 1,000


def search(band: Band, envelopes: Envelopes, since_s: float) -> Reader | None:
    found = find_phasing(band.source, envelopes, band.ended)
    return found and DscReader(band, *found)


class DscReader(Reader):
    """A call is reported as soon as it is verified, or else when no more of it can come.

    One with a position first waits for the expansion that may refine it: 0.6 s, unless one begins.
    """

    mode = "dsc"

    def __init__(self, band: Band, lock: Lock, inverted: bool) -> None:
        super().__init__(band, lock, inverted)
        self.start_s = lock.epoch_s
        self._framer = Framer(band.source, lock, PATTERNS[int(inverted)], inverted)
        self._slots_read = FIRST_RX - 1
        # By the first lock, since later ones are measured on whatever covers the call.
        self._covered_power = _COVERED * lock.power + 2 * lock.noise_power
        self._held: tuple[DscEvent, int] | None = None
        """A call that waits for an expansion, and the slot in which that would start."""

    def advance(self) -> list[Event]:
        arrived = int(self.lock.unit_at(self.band.now_s) + 1) // SYMBOL_UNITS
        while self._slots_read < arrived and not self.finished:
            until = arrived if self._held else min(arrived, MOST_SLOTS)
            self._slots_read = min(self._slots_read + _STEP_SLOTS, until)
            if events := self._read(closing=False):
                return events
        return []

    def close(self) -> list[Event]:
        return [] if self.finished else self._read(closing=True)

    def reconsider(self) -> None:
        self._framer = Framer(self.band.source, self.lock, PATTERNS[int(self.inverted)], self.inverted)

    def _read(self, closing: bool) -> list[Event]:
        if not self.band.is_alone:  # the replicas of its neighbours get better as more of them comes
            self._framer.forget_scores()
        return self._read_expansion(*self._held, closing) if self._held else self._read_call(closing)

    def _read_call(self, closing: bool) -> list[Event]:
        last = closing or self._slots_read == MOST_SLOTS
        received = _before_next_call(self._framer.read(self._slots_read))
        self.lock = self._framer.lock
        self._heard(received.heard_slots)
        quiet_slots = self._slots_read - received.heard_slots
        self.quiet_s = quiet_slots * SYMBOL_UNITS * self.lock.unit_s
        last = last or quiet_slots >= _LONGEST_HOLE_SLOTS or len(received.chance) < self._slots_read
        if not last and received.chance[: 1 - _CLOSING_SLOTS, list(dsc.ENDS)].sum() < 0.5:
            return []

        call = _decode(received)
        is_over = (
            call and call.symbols[-1] is not None and self._slots_read - call.heard_slots >= _CLOSING_SLOTS
        )
        gives_up = (last or is_over) and (closing or not self._is_covered())
        self.finished = bool(gives_up or (call and call.verified))
        if not self.finished or call is None or (not call.verified and is_land_selcall(received.chance)):
            return []
        self._heard(call.heard_slots)
        message = dsc.parse(call.symbols)
        event = DscEvent(**self.describe(self.lock.epoch_s), **vars(message), verified=call.verified)
        if not (call.verified and call.stop_slot and message.position):
            return [event]
        self._held = event, call.stop_slot
        return self._read_expansion(*self._held, closing)

    def _read_expansion(self, event: DscEvent, first_slot: int, closing: bool) -> list[Event]:
        expansion = read_expansion(self._framer.read(self._slots_read).chance[first_slot:])
        self.finished = closing or expansion is not None
        if expansion:
            self._heard(first_slot + slots_of(expansion))
            event = replace(event, **vars(dsc.parse(event.symbols, expansion)))
        return [event] if self.finished else []

    def _is_covered(self) -> bool:
        """Whether a stronger station has come, which may yet be found and cancelled."""
        if self.quiet_s > _LONGEST_COVER_S or self._slots_read == MOST_SLOTS:
            return False
        starts = SYMBOL_UNITS * np.arange(self._slots_read - _CLOSING_SLOTS, self._slots_read)
        power = (np.abs(Slots(self.band.source, self.lock, starts, SYMBOL_UNITS).units) ** 2).sum(axis=0)
        return bool(power.mean() > self._covered_power)

    def _heard(self, slots: int) -> None:
        self.heard_until_s = self.lock.time_s(SYMBOL_UNITS * max(slots, FIRST_RX))


def _decode(received: Received) -> Call | None:
    """The call, cut off at a break if what follows may be misplaced, or another station's."""
    # A slip would spoil the layout or the ECC, so a call that has both right needs no search for one.
    call = read_call(received.chance, as_received(received))
    if not (call and call.verified and dsc.split(call.symbols)[1]):
        call = read_call(received.chance, place(received))
    if call is None or call.verified:
        return call
    placement, slots = call.placement, call.placement.received
    has_end, well_formed = call.symbols[-1] is not None, dsc.split(call.symbols)[1]
    retuned = np.r_[False, np.abs(np.diff(received.center_hz[slots])) > _SAME_TRANSMITTER_HZ]
    breaks = placement.seams | retuned
    is_senseless = has_end and not well_formed
    if is_senseless:  # then even a signal that came back in step and in tune may be another
        breaks |= (np.diff(slots, prepend=-1) > 1) | (received.chance[slots].max(axis=1) < 0.9)
    untied = [
        index
        for index in np.flatnonzero(breaks & (slots < call.heard_slots)).tolist()
        if placement.ties(received.chance, index) < _LEAST_TIES or (is_senseless and retuned[index])
    ]
    # The layout can tell how much one break took, but not how that is shared between two.
    if not untied or (has_end and well_formed and np.ptp(untied) <= 2 and not retuned[untied].any()):
        return call
    doubted = received.chance.copy()  # the break itself may lie a little earlier
    doubted[slots] += placement.doubt[:, None] / len(dsc.UNITS)
    return _decode(replace(received, chance=doubted).until(slots[untied[0]]))


def _before_next_call(received: Received) -> Received:
    """An alert is sent five times without a pause, so a call that has lost its end runs into the next."""
    is_phasing = received.chance[:, dsc.DX_PHASING[0]] > 0.5
    again = np.flatnonzero(is_phasing[2 * FIRST_RX : -2] & is_phasing[2 * FIRST_RX + 2 :])
    # The first of its phasing may have been missed, and its own search needs them.
    return received.until(2 * FIRST_RX + int(again[0]) - 2) if again.size else received
