"""Follows a mode B signal: its track gives the signals, and a broadcast prints them."""

from dataclasses import replace
from math import inf

import numpy as np

from sitor.dsp.envelopes import Envelopes
from sitor.events import Event, Mode
from sitor.protocol import navtex
from sitor.protocol.fec import PAIR_UNITS
from sitor.receiver.activity import Activity
from sitor.receiver.band import Band
from sitor.receiver.fec.broadcast import Broadcast, State
from sitor.receiver.fec.pairs import PAIRS, find_pairs
from sitor.receiver.reader import Reader
from sitor.receiver.text.teleprinter import Teleprinter
from sitor.receiver.track import Track


def search_pairs(band: Band, envelopes: Envelopes, since_s: float) -> Reader | None:
    """A reader for the mode B signal in `envelopes`, if there is one."""
    lock = find_pairs(band.source, envelopes)
    return FecReader(band, Track(PAIRS, lock, since_s)) if lock else None


class FecReader(Reader):
    """Reads one broadcast after another, for as long as they keep to one track."""

    def __init__(self, band: Band, track: Track) -> None:
        super().__init__(band, track)
        self._polarity = track.lock.inverted  # of the signals that are being printed
        self._sideband = band.settings.lsb  # the polarity of phasing on this channel
        self._next_s = -inf  # the start of the pair after the last one printed
        self._broadcast = self._new_broadcast(knows_sideband=False)

    @property
    def mode(self) -> Mode:  # type: ignore[override]
        """Selective or collective."""
        return "selective-fec" if self._broadcast.is_selective else "fec"

    @property
    def inverted(self) -> bool:
        """Whether B is the lower tone in the input. Selective text is sent upside down."""
        return self._polarity != self._broadcast.is_selective

    def close(self) -> list[Event]:
        """End the transmission for good, and return what was pending."""
        return self.release() + self._broadcast.end()

    def log_odds(self, found: Reader) -> float:
        """The log odds that a signal which has just been found carries on this broadcast."""
        if not isinstance(found, FecReader) or self._broadcast.state is State.ENDED:
            return -inf
        # Text turns over only after phasing.
        if found.lock.inverted != self._polarity and not self._broadcast.is_phasing:
            return -inf
        return self.track.log_odds(self.band, found.lock, found.lock.epoch_s - self.heard_until_s)

    def resume(self, found: "FecReader", since_s: float) -> list[Event]:
        """Carry on with the lock of `found`."""
        self.track.add(replace(found.lock, inverted=self.lock.inverted), since_s if self.is_released else 0)
        return super().resume(found, since_s)

    def inherit(self, earlier: Reader) -> None:
        """Take which way up the channel is, and whether it carries NAVTEX, whoever has shown that."""
        if isinstance(earlier, FecReader):
            self._sideband = earlier._sideband
            self._broadcast = self._new_broadcast(earlier._broadcast.knows_sideband)
            self._broadcast.navtex.is_navtex |= earlier._broadcast.navtex.is_navtex

    def activity(self, serial: int) -> Activity:
        """Its state, for displays."""
        return replace(super().activity(serial), pending_text=self._broadcast.printer.pending)

    def _read(self, last: bool) -> list[Event]:
        band, track, events = self.band, self.track, []
        # At the end of the input, the last pairs are read without their RX copies.
        until_s = band.now_s + band.ended * (PAIRS.span_units - PAIRS.slot_units + 1) * self.lock.unit_s
        if (stop := PAIRS.between(self.lock, 0, until_s - self.lock.unit_s).stop) <= track.frame:
            return []
        pairs = track.read(band, stop)
        variants, count = pairs.in_frame.argmax(axis=1), track.ripe(pairs.is_heard, last)
        track.settle(pairs, count)
        self._note_heard(pairs.times_s[pairs.is_heard])
        likelihoods = pairs.likelihoods[np.arange(len(variants)), variants, 0]
        heard = np.flatnonzero(pairs.is_heard[:count])
        is_cut = pairs.gaps[heard] | (np.diff(variants[heard], prepend=variants[heard[:1]]) != 0)
        for run in filter(len, np.split(heard, np.flatnonzero(is_cut))):
            goes_on = (
                run[0] == heard[0]
                and not pairs.gaps[run[0]]
                and self._broadcast.state in (State.ON_AIR, State.ENDED)
            )
            span = slice(0 if goes_on else run[0], run[-1] + 1)
            polarity = self.lock.inverted != bool(variants[run[0]])
            if polarity != self._polarity:
                events += self._begin_anew(polarity)
            elif not goes_on:
                events += self._broadcast.resume(self._next_s, pairs.times_s[run[0]], likelihoods[span])
            events += self._print(likelihoods[span], pairs.times_s[span])
        return events + self._broadcast.wait(track.time_s(stop))

    def _break_off(self) -> list[Event]:
        return self._read(last=True) + self._broadcast.break_off(self._next_s)

    def _print(self, likelihoods: np.ndarray, times_s: np.ndarray) -> list[Event]:
        events, self._next_s = [], float(times_s[-1] + PAIR_UNITS * self.lock.unit_s)
        while len(times_s):
            self._broadcast.printer.stars.note(self.band.snr_db(self.lock), self._next_s)
            printed, count = self._broadcast.take(likelihoods, times_s)
            if self._broadcast.knows_sideband:
                self._sideband = self.inverted
            likelihoods, times_s = likelihoods[count:], times_s[count:]
            events += printed + (self._begin_anew(self._polarity) if len(times_s) else [])
        return events

    def _begin_anew(self, polarity: bool) -> list[Event]:
        events, self._polarity = self._broadcast.break_off(self._next_s) + self._broadcast.end(), polarity
        self._broadcast = self._new_broadcast(self._broadcast.knows_sideband)
        vars(self).pop("transmission", None)  # the next event draws a new number
        return events

    def _new_broadcast(self, knows_sideband: bool) -> Broadcast:
        settings = self.band.settings
        is_navtex = navtex.is_channel(settings.place(self.lock.center_hz, 0)["frequency_hz"])
        broadcast = Broadcast(self.describe, Teleprinter(settings.alphabet, settings.hint), is_navtex)
        broadcast.is_selective, broadcast.knows_sideband = self._polarity != self._sideband, knows_sideband
        return broadcast
