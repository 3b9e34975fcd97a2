"""A mode A station for programs: audio in, audio and events out, with no devices and no clock."""

import warnings
from collections.abc import Iterable
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sitor.api.modulate import modulator_for
from sitor.events import Event
from sitor.protocol.alphabet import Alphabet
from sitor.protocol.code import to_units
from sitor.protocol.identity import Station
from sitor.protocol.link.procedure import Procedure
from sitor.protocol.link.states import Phase
from sitor.receiver.band import Settings
from sitor.receiver.link.modem import Modem


class Link:
    r"""One end of a mode A (ARQ) link. Until it is told to call, it stands by and answers its `own` numbers.

    `latency_s` is the sound card's round trip: what `exchange` returns is radiated so long after what it
    was given was heard. `center_hz`, `lsb`, `level_dbfs`, `us_figures` and `cyrillic` are as in `send`.

    >>> ship, coast = Link(8000, own="32610"), Link(8000, own="3220")
    >>> ship.call("3220")
    >>> ship.write("ETA 0600\n")
    >>> ship.end()
    >>> to_ship, events = np.zeros(80), []
    >>> while ship.state != "standby":
    ...     to_coast, _ = ship.exchange(to_ship)
    ...     to_ship, new = coast.exchange(to_coast)
    ...     events += new
    >>> [event.text for event in events if event.type == "text"], ship.unsent
    (['ETA 0600\n'], '')
    """

    def __init__(
        self,
        rate_hz: float,
        own: str | Station | Iterable[str | Station],
        *,
        answerback: str | None = None,
        latency_s: float = 0.0,
        center_hz: float | None = None,
        lsb: bool = False,
        level_dbfs: float = -6.0,
        us_figures: bool = False,
        cyrillic: bool = False,
    ) -> None:
        several = own if isinstance(own, Iterable) and not isinstance(own, str) else [own]
        if not (stations := [Station(each) for each in several]):
            raise ValueError("a link needs a number of its own")
        modulator = modulator_for(rate_hz, center_hz, lsb, False, level_dbfs)
        settings = Settings("link", lsb=lsb)
        self._procedure = Procedure(stations, answerback or "", Alphabet(us_figures, cyrillic), cache(_warn))
        self._modem = Modem(self._procedure, rate_hz, modulator.center_hz, settings, latency_s)
        self._modulate = lru_cache(maxsize=16)(modulator.modulate)
        self._rate_hz, self._latency_s = rate_hz, latency_s
        self._position = 0
        self._unplayed: list[tuple[int, np.ndarray]] = []

    @property
    def state(self) -> Phase:
        """`calling`, `sending`, `receiving`, `rephasing`, or `standby` once the last burst is out."""
        phase = self._procedure.phase
        return "receiving" if phase == "standby" and self._unplayed else phase

    @property
    def unsent(self) -> str:
        """The text that has not been acknowledged, as it was written. It stays for the next contact."""
        return self._procedure.outbox.unsent

    def call(self, station: str | Station) -> None:
        """Call for up to 128 cycles. A nine-digit number can be called only from one."""
        self._procedure.call(Station(station))

    def write(self, text: str) -> None:
        """Queue text. If the code lacks one of its characters, none is queued and ValueError is raised."""
        if not isinstance(text, str):
            raise TypeError(f"the text must be a str, not {type(text).__name__}")
        self._procedure.outbox.write(text)

    def over(self) -> None:
        """Queue the handing over of the turn."""
        self._procedure.outbox.over()

    def who_are_you(self) -> None:
        """Queue a request for the other station's answer-back, which comes as text."""
        self._procedure.outbox.who_are_you()

    def end(self) -> None:
        """Queue the end of the contact."""
        self._procedure.outbox.end()

    def break_in(self) -> None:
        """Take the turn from the other station at once."""
        self._procedure.break_in()

    def exchange(self, heard: ArrayLike) -> tuple[np.ndarray, list[Event]]:
        """Take a block of the receiver's audio, and give as many float32 samples to send, and the events."""
        heard = np.asarray(heard)
        if heard.ndim != 1 or heard.dtype.kind not in "fiu":
            raise ValueError("the audio must be one row of real numbers")
        done = self._modem.feed(heard)
        for burst in done.bursts:
            place = max(round((burst.start_s - self._latency_s) * self._rate_hz), self._position)
            self._unplayed.append((place, self._modulate(to_units(burst.signals))))

        first, sent = self._position, np.zeros(len(heard), np.float32)
        self._position += len(heard)
        for place, samples in self._unplayed:
            part = samples[max(first - place, 0) : max(self._position - place, 0)]
            sent[max(place - first, 0) :][: len(part)] = part
        self._unplayed = [each for each in self._unplayed if each[0] + len(each[1]) > self._position]
        return sent, done.events


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)
