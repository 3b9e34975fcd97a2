"""Runs the link's procedure on the air: once a cycle, at the last moment that the sound card allows.

          0               210 ms                  450 ms
master    |     block     |                       |    ...        the end of its burst stays put,
slave                       reply | CS |                          and so does the start of the slave's

Times are those of the input: a burst due at t must be given to the card at t - latency.
"""

from collections import deque
from dataclasses import dataclass, field
from functools import lru_cache
from math import ceil

import numpy as np

from sitor.dsp.ring_buffer import RingBuffer
from sitor.events import Event
from sitor.protocol.arq import CYCLE_S, SIGNAL_S
from sitor.protocol.code import SIGNALS
from sitor.protocol.link.evidence import Evidence
from sitor.protocol.link.procedure import Procedure
from sitor.protocol.link.signals import Answer, Call, Control, Question, Reply, Signals
from sitor.protocol.link.states import Report
from sitor.receiver.band import Settings
from sitor.receiver.link.narrator import Narrator
from sitor.receiver.link.peer import Peer
from sitor.receiver.link.search import LONGEST_S, Find, Search

MOST_LATENCY_S = 0.9  # any more, and a reply could lag by more cycles than the procedure allows for
_PAUSE_S = CYCLE_S - 4 * SIGNAL_S  # for both turnarounds and the path
_USUAL_GAP_S = 0.095  # the middle of where a slave's burst may start
_REPLY_S = 0.04
_LONGEST_REPLY_S = 0.075  # leaves 95 ms for the path and the master; a slower card waits a cycle instead
_SETTLE_S = 0.003  # after a burst, for the filters and for an error in its timing
# Only the weakest calls need the whole buffer, so searching it seldom halves the cost of standing by.
_SHORT_SEARCH_S, _LONG_SEARCH_EVERY = 15 * CYCLE_S, 4
_TURN_S = 0.01  # between the end of the master's burst and keying our own


@dataclass(frozen=True, slots=True)
class Burst:
    start_s: float
    signals: Signals


@dataclass(slots=True)
class Harvest:
    """What some audio has brought."""

    bursts: list[Burst] = field(default_factory=list)
    reports: list[Report] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)


def most_for_same_speed_s(latency_s: float) -> float:
    """A card that is too slow costs a whole cycle anyway, so a busy computer may as well have all of it."""
    return latency_s if latency_s < _PAUSE_S - _REPLY_S else max(latency_s, CYCLE_S - 2 * _SETTLE_S)


class Modem:
    """`lead_s` is how long before a burst the rig is keyed, and so deaf."""

    def __init__(
        self,
        procedure: Procedure,
        rate_hz: float,
        center_hz: float,
        settings: Settings,
        latency_s: float,
        lead_s: float = 0.0,
    ) -> None:
        if not 0 <= latency_s <= MOST_LATENCY_S:
            raise ValueError(f"the latency must be 0 to {MOST_LATENCY_S} s, not {latency_s:g}")
        self._procedure, self._latency_s = procedure, latency_s
        self._center_hz, self._lsb = center_hz, settings.lsb
        self._narrator = Narrator(settings)
        self._buffer = RingBuffer(rate_hz, LONGEST_S + 1)
        in_time_s = latency_s + 2 * _SETTLE_S
        self._reply_s = max(_REPLY_S, lead_s + _TURN_S, in_time_s * (in_time_s <= _LONGEST_REPLY_S))
        self.find: Find | None = None
        """How the other end was last found."""
        self._is_new_find = False
        self._due_s = 0.0  # when the next burst is decided
        self._end_s: float | None = None  # as master, when that burst ends
        self._question: Question | None = None
        self._asked_s = 0.0
        self._evidence = Evidence()
        self._replies_s: deque[float] = deque()  # about when each unheard reply falls
        self._lag = 0

    @property
    def now_s(self) -> float:
        return self._buffer.now_s

    def feed(self, audio: np.ndarray) -> Harvest:
        """The bursts that fall due in this audio. None depends on what came after its deadline."""
        buffer, done = self._buffer, Harvest()
        self._learn()
        while (wanted := max(round(self._due_s * buffer.rate_hz) - buffer.position, 0)) <= len(audio):
            buffer.append(audio[:wanted])
            audio = audio[wanted:]
            self._learn()
            if burst := self._cycle():
                done.bursts.append(burst)
            self._gather(done)
        buffer.append(audio)
        return done

    def flush(self) -> list[Event]:
        """No more audio will come. A contact that this cuts short gives its last text, and ends as lost."""
        self._learn()
        self._procedure.abandon()
        self._gather(done := Harvest())
        return done.events

    def _learn(self) -> None:
        if self.find:
            self.find.peer.learn()

    def _gather(self, done: Harvest) -> None:
        reports = self._procedure.reports
        for report in reports:
            done.events += self._narrator.tell(report, self.find, self.now_s, self._evidence.confidence)
        done.reports += reports
        reports.clear()

    def _cycle(self) -> Burst | None:
        procedure, start_s = self._procedure, self._due_s + self._latency_s
        question, contact = procedure.question, procedure.contact
        heard = self._listen(question)
        if heard and isinstance(question, Call) and self._is_new_find:
            # From here on we keep the master's time, and answer at our first turn in it.
            end_s = self._peer.edge_near(start_s - self._reply_s + CYCLE_S / 2)
            self._due_s = end_s + self._reply_s - self._latency_s
            return None

        signals = procedure.step(heard, self._evidence.in_touch)
        if contact and contact.is_master:
            end_s = self._end_s or start_s + 3 * SIGNAL_S
            burst = Burst(end_s - len(signals) * SIGNAL_S, signals)
            reply_s = end_s + _USUAL_GAP_S
            self._end_s = end_s + CYCLE_S if procedure.contact else None
            awaits_block = isinstance(procedure.question, Reply) and procedure.question.length == 3
            next_s = end_s + CYCLE_S - SIGNAL_S * (1 if awaits_block else 3)
        else:
            burst, self._end_s, next_s = Burst(start_s, signals), None, start_s + CYCLE_S
            reply_s = next_s - self._reply_s
            if signals:
                next_s = self._peer.edge_near(reply_s) + self._reply_s
        self._due_s = next_s - self._latency_s
        self._expect(burst, reply_s)
        # Only the first block of rephasing can be too long to start in time.
        return burst if signals and burst.start_s > start_s - 1e-6 else None

    @property
    def _peer(self) -> Peer:
        assert self.find
        return self.find.peer

    def _expect(self, burst: Burst, reply_s: float) -> None:
        question = self._procedure.question
        if isinstance(question, Reply | Control):
            self._evidence.sent(burst.signals, question)
            self._replies_s.append(reply_s)
        elif question is not self._question:
            self._evidence, self._replies_s = Evidence(), deque()
            self._asked_s = reply_s - CYCLE_S / 2 if isinstance(question, Answer) else self.now_s
        self._question = question

    def _listen(self, question: Question | None) -> Signals | None:
        was_found, self._is_new_find = self._is_new_find, False
        if question is not self._question or question is None:
            return None
        if isinstance(question, Call | Answer):
            if was_found and self.find:
                return self.find.heard
            return self._search(question)
        while len(self._replies_s) > self._lag:
            near_s, hearing = self._replies_s.popleft(), None
            if self._evidence.wants_next:
                hearing = self._peer.hear(self._buffer, near_s, question.length, _prior(question))
            self._evidence.heard(hearing)
        return self._evidence.verdict(question)

    def _search(self, question: Call | Answer) -> Signals | None:
        if self.now_s < self._asked_s + CYCLE_S or (isinstance(question, Call) and not question.stations):
            return None
        is_long = isinstance(question, Answer) or round(self.now_s / CYCLE_S) % _LONG_SEARCH_EVERY == 0
        since_s = max(self._asked_s, self.now_s - (LONGEST_S if is_long else _SHORT_SEARCH_S))
        search = Search(self._buffer, since_s, self._center_hz, self._lsb)
        if isinstance(question, Call):
            find, spare_s = search.for_call(question.stations), self._reply_s
        else:
            assert self._procedure.contact and self._end_s
            find, spare_s = search.for_answer(question.signals, self._procedure.contact.called), _PAUSE_S
            if find:
                spare_s -= find.peer.edge_near(self._end_s + _USUAL_GAP_S) - self._end_s
        if not find:
            return None
        # The lag stays for the whole contact, since the other end learns it.
        self._lag = max(ceil((self._latency_s + _SETTLE_S - spare_s) / CYCLE_S), 0)
        self.find, self._is_new_find = find, isinstance(question, Call)
        return find.heard


def _prior(question: Reply | Control) -> np.ndarray:
    if isinstance(question, Control):
        return _signal_prior(question.choices, 0.02)
    return _signal_prior(question.choices + question.fillers, 0.7 if question.alphabet else 0.05)


@lru_cache(maxsize=32)
def _signal_prior(bursts: tuple[Signals, ...], others: float) -> np.ndarray:
    """The probability of each signal, of which the share `others` is spread over all."""
    counts = np.array([sum(burst.count(signal) for burst in bursts) for signal in SIGNALS])
    return (1 - others) * counts / counts.sum() + others / len(SIGNALS)
