"""Follows a DSC call from its phasing to its end."""

from dataclasses import replace

import numpy as np

from sitor.dsp.envelopes import Envelopes
from sitor.dsp.lock import Lock
from sitor.events import DscEvent, Event
from sitor.protocol import dsc
from sitor.protocol.dsc import SYMBOL_UNITS
from sitor.receiver.band import Band
from sitor.receiver.dsc.expansion import RX_DELAY_SLOTS, read_expansion
from sitor.receiver.dsc.phasing import FIRST_RX, SYMBOLS, find_phasing, is_land_selcall
from sitor.receiver.dsc.placement import MAX_SLOTS, as_received, place
from sitor.receiver.dsc.slots import Received, receive
from sitor.receiver.dsc.symbols import Call, read_call
from sitor.receiver.reader import Reader
from sitor.receiver.track import Track

_SHORTEST_SLOTS = 42  # no call ends sooner, so until then the slots are not read
_LONGEST_HOLE_SLOTS = 55  # a stronger call that covers this one is found, and cancelled, within so many
_CLOSING_SLOTS = 8  # from the first EOS to the end; an unverified call waits as long again for a late copy
_MIN_TIES_LLR = 7.0  # two symbols with a copy on either side; two calls have that once in 1,000


def search_dsc(band: Band, envelopes: Envelopes, since_s: float) -> Reader | None:
    """A reader for the DSC call in `envelopes`, if there is one."""
    lock = find_phasing(band.source, envelopes, band.ended)
    return DscReader(band, Track(SYMBOLS, lock, lock.epoch_s)) if lock else None


class DscReader(Reader):
    """A call is reported as soon as it is verified, or else when no more of it can come.

    One with a position first waits for the expansion that may refine it: 0.6 s, unless one begins.
    """

    mode = "dsc"

    def __init__(self, band: Band, track: Track) -> None:
        super().__init__(band, track)
        self.start_s, self._slots_read = track.lock.epoch_s, FIRST_RX - 1
        self._searched: set[tuple[int, int]] = set()
        self._held: tuple[DscEvent, int] | None = None
        """A call that waits for an expansion, and the slot in which that would start."""

    @property
    def lock(self) -> Lock:
        """The lock on the phasing."""
        return self.track.locks[0]

    def _read(self, last: bool) -> list[Event]:
        arrived = SYMBOLS.between(self.lock, 0, self.band.now_s).stop
        self._slots_read = arrived if self._held else min(arrived, MAX_SLOTS)
        return self._decide(closing=False) if arrived >= _SHORTEST_SLOTS else []

    def _break_off(self) -> list[Event]:
        return self._decide(closing=True)

    def advance(self) -> list[Event]:
        """Read on at every hop, and return the call once it is complete or lost."""
        return self._read(last=False)

    def _decide(self, closing: bool) -> list[Event]:
        received = receive(self.band, self.track, self._slots_read, self._searched)
        return (
            self._read_expansion(received, *self._held, closing)
            if self._held
            else self._read_call(received, closing)
        )

    def _read_call(self, whole: Received, closing: bool) -> list[Event]:
        last = closing or self._slots_read == MAX_SLOTS
        received = _before_next_call(whole)
        self._heard(received.heard_slots)
        quiet_slots = self._slots_read - received.heard_slots
        self.quiet_s = quiet_slots * SYMBOL_UNITS * self.lock.unit_s
        last = last or quiet_slots >= _LONGEST_HOLE_SLOTS or len(received.likelihoods) < self._slots_read
        if not last and received.likelihoods[: 1 - _CLOSING_SLOTS, list(dsc.ENDS)].sum() < 0.5:
            return []

        call = _decode(received)
        is_over = (
            call and call.symbols[-1] is not None and self._slots_read - call.heard_slots >= _CLOSING_SLOTS
        )
        self.is_released = bool(last or is_over or (call and call.verified))
        if (
            not self.is_released
            or call is None
            or (not call.verified and is_land_selcall(received.likelihoods))
        ):
            return []
        self._heard(call.heard_slots)
        message = dsc.parse(call.symbols)
        event = DscEvent(**self.describe(self.lock.epoch_s), **vars(message), verified=call.verified)
        if not (call.verified and call.stop_slot and message.position):
            return [event]
        self._held = event, call.stop_slot
        return self._read_expansion(whole, *self._held, closing)

    def _read_expansion(
        self, received: Received, event: DscEvent, first_slot: int, closing: bool
    ) -> list[Event]:
        expansion = read_expansion(received.likelihoods[first_slot:])
        self.is_released = closing or expansion is not None
        if expansion:
            # Its symbols and its ECC are each sent twice.
            self._heard(first_slot + 2 * len(expansion) + RX_DELAY_SLOTS + 1)
            event = replace(event, **vars(dsc.parse(event.symbols, expansion)))
        return [event] if self.is_released else []

    def _heard(self, slots: int) -> None:
        self.heard_until_s = self.lock.time_s(SYMBOL_UNITS * max(slots, FIRST_RX))


def _decode(received: Received) -> Call | None:
    """The call, cut off at a break if what follows may be misplaced, or another station's."""
    # A slip would spoil the layout or the ECC, so a call that has both right needs no search for one.
    call = read_call(received.likelihoods, as_received(received))
    if not (call and call.verified and dsc.split(call.symbols)[1]):
        call = read_call(received.likelihoods, place(received))
    if call is None or call.verified:
        return call
    placement, slots = call.placement, call.placement.received
    has_end, well_formed = call.symbols[-1] is not None, dsc.split(call.symbols)[1]
    retuned = np.r_[False, np.diff(received.tunings[slots]) != 0]
    breaks = placement.seams | retuned
    is_senseless = has_end and not well_formed
    if is_senseless:  # then even a signal that came back in step and in tune may be another
        breaks |= (np.diff(slots, prepend=-1) > 1) | (received.likelihoods[slots].max(axis=1) < 0.9)
    untied = [
        index
        for index in np.flatnonzero(breaks & (slots < call.heard_slots)).tolist()
        if placement.ties(received.likelihoods, index) < _MIN_TIES_LLR or (is_senseless and retuned[index])
    ]
    # The layout can tell how much one break took, but not how that is shared between two.
    if not untied or (has_end and well_formed and np.ptp(untied) <= 2 and not retuned[untied].any()):
        return call
    doubted = received.likelihoods.copy()  # the break itself may lie a little earlier
    doubted[slots] += placement.error_probabilities[:, None] / len(dsc.UNITS)
    return _decode(replace(received, likelihoods=doubted).until(slots[untied[0]]))


def _before_next_call(received: Received) -> Received:
    """An alert is sent five times without a pause, so a call that has lost its end runs into the next."""
    is_phasing = received.likelihoods[:, dsc.DX_PHASING[0]] > 0.5
    again = np.flatnonzero(is_phasing[2 * FIRST_RX : -2] & is_phasing[2 * FIRST_RX + 2 :])
    # The first of its phasing may have been missed, and its own search needs them.
    return received.until(2 * FIRST_RX + int(again[0]) - 2) if again.size else received
