"""Two stations through losses and late decisions: text arrives once and in order, or stays in `unsent`."""

from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sitor.protocol.code import INDEX, SIGNALS
from sitor.protocol.identity import Station
from sitor.protocol.link.evidence import Evidence, Hearing
from sitor.protocol.link.procedure import Procedure
from sitor.protocol.link.signals import Answer, Call
from sitor.protocol.link.states import News, Outcome, State

FOUR, SEVEN = (Station("1234"), Station("32610")), (Station("002320001"), Station("364775427"))


class End:
    """A procedure with perfect ears, which hears each burst `lag` cycles late or not at all."""

    def __init__(self, own, lag):
        self.procedure, self.lag = Procedure([own], answerback="AB"), lag
        self._evidence, self._bursts, self._searched = Evidence(), deque(), []

    def told(self, news):
        return "".join(report.text for report in self.procedure.reports if report.news is news)

    @property
    def outcome(self):
        closed = [report.contact.outcome for report in self.procedure.reports if report.news is News.CLOSED]
        return closed[0] if closed else None

    def cycle(self, arrived):
        self._bursts.append(arrived)
        question = self.procedure.question
        if len(self._bursts) > self.lag:
            burst = self._bursts.popleft()
            self._searched.append(burst)
            if self._evidence.unheard > self.lag:
                self._evidence.heard(self._hearing(burst, question) if self._evidence.wants_next else None)
        sent = self.procedure.step(
            self._found(question) or self._evidence.verdict(question), self._evidence.in_touch
        )
        if self.procedure.question is not question:
            self._searched = []
        if isinstance(self.procedure.question, Call | Answer | None):
            self._evidence = Evidence()
        else:
            self._evidence.sent(sent, self.procedure.question)
        return sent

    def _found(self, question):
        if isinstance(question, Call):
            return next(
                (
                    tuple(s.signals)
                    for s in question.stations
                    if set(s.blocks) == set(self._searched[-len(s.blocks) :])
                ),
                None,
            )
        if isinstance(question, Answer):
            return next(((s,) for s in question.signals if self._searched[-2:] == [(s,)] * 2), None)
        return None

    def _hearing(self, burst, question):
        """A slave's bursts start together, and a master's end together."""
        silence = (None,) * 3
        is_master = self.procedure.contact.is_master
        signals = (
            (*burst, *silence)[: question.length] if is_master else (*silence, *burst)[-question.length :]
        )
        rows = np.full((question.length, len(SIGNALS)), 0.02)
        for row, signal in zip(rows, signals, strict=True):
            if signal:
                row[INDEX[signal]] = 1e8
        return Hearing(rows, 1.0)


def hold(
    stations, first, reply, last, lags=(0, 0), lost=lambda cycle, to_slave: False, breaks_in=(None, None)
):
    """Three turns. Returns both ends once both stand by."""
    master, slave = ends = [End(own, lag) for own, lag in zip(stations, lags, strict=True)]
    master.procedure.call(stations[1])
    master.procedure.outbox.write(first)
    master.procedure.outbox.over()
    master.procedure.outbox.write(last)
    slave.procedure.outbox.write(reply)
    burst = ()
    for cycle in range(1500):
        for to_slave, end in enumerate(ends):
            if cycle == breaks_in[to_slave]:
                end.procedure.break_in()
            burst = end.cycle(() if lost(cycle, to_slave) else burst)
            if end.procedure.state is State.SENDING and not end.procedure.outbox:
                done = not to_slave and not slave.procedure.outbox.unsent
                end.procedure.outbox.end() if done else end.procedure.outbox.over()
        if master.procedure.state is slave.procedure.state is State.STANDBY:
            return master, slave
    raise AssertionError("the contact never ends")


def check(master, slave, first, reply, last):
    """Only the block that was on the air when the link failed can be both received and unsent."""
    for sender, receiver, text in (master, slave, first + last), (slave, master, reply):
        delivered, received = sender.told(News.DELIVERED), receiver.told(News.RECEIVED)
        assert delivered + sender.procedure.outbox.unsent == text
        assert text.startswith(received) and 0 <= len(received) - len(delivered) <= 3
        if master.outcome is Outcome.ENDED:
            assert received == delivered == text


TURNS = "A 12+?\nDBY", "59 AAAAAA", "DBYDBY+"


@pytest.mark.parametrize("stations", [FOUR, SEVEN], ids=["four", "seven"])
@pytest.mark.parametrize(
    ("ways", "cycles"), [((0,), 1), ((1,), 2), ((0, 1), 36), ((0,), 36), ((1,), 36), ((0, 1), 70)], ids=str
)
def test_a_loss_at_every_moment(stations, ways, cycles):
    for start in range(36):
        ends = hold(
            stations, *TURNS, lost=lambda at, way, start=start: way in ways and 0 <= at - start < cycles
        )
        check(*ends, *TURNS)
        if cycles < 64 and start > 12:
            assert [end.procedure.outbox.unsent for end in ends] == ["", ""]


texts = st.text("ADBY1+? \n", max_size=12)
outages = st.lists(
    st.tuples(st.integers(0, 90), st.integers(1, 70), st.sampled_from([(0,), (1,), (0, 1)])), max_size=4
)


@settings(max_examples=150)
@given(
    st.sampled_from([FOUR, SEVEN]),
    st.tuples(texts, texts, texts),
    st.tuples(st.integers(0, 2), st.integers(0, 2)),
    outages,
    st.integers(0, 2**128),
    st.tuples(st.none() | st.integers(0, 60), st.none() | st.integers(0, 60)),
)
def test_any_losses_lags_and_break_ins(stations, turns, lags, outages, singles, breaks_in):
    def lost(cycle, way):
        return singles >> (2 * cycle + way) & 1 or any(
            way in ways and 0 <= cycle - start < cycles for start, cycles, ways in outages
        )

    check(*hold(stations, *turns, lags, lost, breaks_in), *turns)


@pytest.mark.parametrize("stations", [FOUR, SEVEN], ids=["four", "seven"])
@pytest.mark.parametrize("lags", [(0, 1), (1, 0), (1, 1), (2, 2)], ids=str)
def test_late_decisions_cost_no_text(stations, lags):
    master, slave = hold(stations, *TURNS, lags)
    assert master.outcome is slave.outcome is Outcome.ENDED
    check(master, slave, *TURNS)
