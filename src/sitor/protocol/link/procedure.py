"""The mode A procedure. Each cycle it is told what the other end surely said, and gives our burst."""

from collections.abc import Callable, Sequence

from sitor.protocol.alphabet import ITA2, Alphabet, spell
from sitor.protocol.arq import CALL_CYCLES
from sitor.protocol.code import BETA, CS1, CS2, CS3, CS4, CS5, RQ
from sitor.protocol.identity import Station
from sitor.protocol.link.evidence import MOST_LAG
from sitor.protocol.link.identification import Checking, Naming, Progress
from sitor.protocol.link.inbox import Inbox
from sitor.protocol.link.outbox import Outbox
from sitor.protocol.link.signals import (
    CHANGE_OVER,
    END,
    IDLE,
    OTHER_CONTROL,
    REPEAT,
    TRAFFIC,
    Answer,
    Call,
    Control,
    Question,
    Reply,
    Signals,
    singles,
)
from sitor.protocol.link.states import Contact, News, Outcome, Phase, Report, State

PATIENCE_CYCLES = 32
_MOST_PATIENCE_CYCLES = 128  # while the other end is weak but still in step, rephasing would not help
END_CYCLES = 4
IDLE_CYCLES = 667  # five minutes


class Procedure:
    """`question` says what to listen for after each burst, and `reports` collects what has happened.

    >>> master = Procedure()
    >>> master.call(Station("32610"))
    >>> master.outbox.write("HI")
    >>> [master.step(heard) for heard in (None, None, (CS1,), None)]
    [('Q', 'RQ', 'C'), ('X', 'T', 'RQ'), ('LTRS', 'H', 'I'), ('RQ', 'RQ', 'RQ')]
    """

    def __init__(
        self,
        own: Sequence[Station] = (),
        answerback: str = "",
        alphabet: Alphabet = ITA2,
        hint: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.outbox = Outbox(alphabet.in_mode_a)
        spell(answerback, self.outbox.alphabet)
        self._own, self._answerback, self._hint = tuple(own), answerback, hint
        self.reports: list[Report] = []
        self.contact: Contact | None = None
        self.state = State.STANDBY
        self.question: Question | None = None
        self._cycle = self._entered = 0
        self._calls = range(0)  # the cycles in which we call
        self._rests: dict[tuple[State, Station], int] = {}  # the cycle before which we do not call or answer
        self._last_keyed = 0

    @property
    def phase(self) -> Phase:
        """The state in a user's words."""
        if self.contact is None:
            return "standby"
        if self.state in (State.CALLING, State.NAMING, State.CHECKING, State.AWAITING):
            opening: Phase = "calling" if self.contact.is_master else "receiving"
            return "rephasing" if self.contact.established else opening
        return "receiving" if self.state in (State.RECEIVING, State.TAKING) else "sending"

    def call(self, station: Station, cycles: int = CALL_CYCLES, *, hang_up: bool = False) -> None:
        """With `hang_up` the contact is ended as soon as it is answered, and needs no identity of ours."""
        if self.contact:
            raise RuntimeError(f"a contact with {self.contact.called} is not over")
        if station in self._own:
            raise ValueError(f"{station} is our own number")
        caller = next((own for own in self._own if len(own.signals) == len(station.signals) == 7), None)
        if len(station.signals) == 7 and not (caller or hang_up):
            raise ValueError(f"a call to {station} needs a nine-digit number of our own")
        self.contact = Contact(True, station, caller, Inbox(self.outbox.alphabet, self._hint), is_sender=True)
        self.contact.outcome = Outcome.ENDED if hang_up else None
        first = max(self._cycle + 1, self._rests.get((State.CALLING, station), 0))
        self._calls = range(first, first + cycles)
        self._enter(State.CALLING, None)

    def break_in(self) -> None:
        """Take the turn after the next good block. A sender, or a station with no contact, ignores it."""
        if self.contact and not (self.contact.is_sender and self.state is not State.GIVING):
            self.contact.wants_turn = True

    def hang_up(self, outcome: Outcome = Outcome.ENDED) -> None:
        """End the contact as soon as the procedure allows, whatever is still to send."""
        if contact := self.contact:
            contact.outcome = contact.outcome or outcome
            if self.state in (State.CALLING, State.AWAITING):
                self._close(contact, Outcome.LOST if contact.established else Outcome.UNANSWERED)

    def abandon(self) -> None:
        """Give the contact up without a word, because the station has gone off the air."""
        if self.contact:
            self._close(self.contact, Outcome.LOST)

    def step(self, heard: Signals | None, in_touch: bool = False) -> Signals:
        """The burst of this cycle, given the answer to `question`, or None while there is no sure one.

        `in_touch` says that the other end is still heard to reply, if too faintly to act on.
        """
        self._cycle += 1
        if burst := self._act(self.contact, heard, in_touch) if self.contact else self._stand_by(heard):
            self._last_keyed = self._cycle
        return burst

    def _act(self, contact: Contact, heard: Signals | None, in_touch: bool) -> Signals:
        contact.idle_cycles += contact.established
        if contact.idle_cycles > IDLE_CYCLES:
            contact.outcome = contact.outcome or Outcome.IDLE
        burst = {
            State.CALLING: self._in_calling,
            State.NAMING: self._in_naming,
            State.CHECKING: self._in_checking,
            State.SENDING: self._in_sending,
            State.GIVING: self._in_giving,
            State.RECEIVING: self._in_receiving,
            State.TAKING: self._in_taking,
            State.CONFIRMING: self._in_confirming,
            State.ENDING: self._in_ending,
            State.AWAITING: self._in_awaiting,
        }[self.state](contact, heard)
        stalled = self._cycle - self._entered >= (_MOST_PATIENCE_CYCLES if in_touch else PATIENCE_CYCLES)
        return self._lose_touch(contact) if stalled and self.state is not State.CALLING else burst

    # Opening a contact, and opening it again.

    def _stand_by(self, heard: Signals | None) -> Signals:
        if heard:
            called = Station("".join(heard))
            self.contact = Contact(
                False, called, None, Inbox(self.outbox.alphabet, self._hint), is_sender=False
            )
            self._report(News.CALLED, self.contact)
            return self._answer(self.contact)
        ready = tuple(own for own in self._own if self._rests.get((State.STANDBY, own), 0) <= self._cycle)
        if not (isinstance(self.question, Call) and self.question.stations == ready):
            self.question = Call(ready)
        return ()

    def _in_awaiting(self, contact: Contact, heard: Signals | None) -> Signals:
        return self._answer(contact) if heard else ()

    def _answer(self, contact: Contact) -> Signals:
        if len(contact.called.signals) == 4:
            return self._open_as_slave(contact)
        self._checking = Checking(contact.called, CS5 if contact.established else CS4, contact.caller)
        self._enter(State.CHECKING, self._checking.question)
        return self._checking.next_burst()

    def _in_checking(self, contact: Contact, heard: Signals | None) -> Signals:
        if heard == END:
            self._close(contact, Outcome.LOST if contact.established else Outcome.ENDED)
            return (CS1,)
        match self._checking.hear(heard) if heard else Progress.NONE:
            case Progress.DONE:
                contact.caller = self._checking.caller
                if not contact.established:
                    self._report(News.IDENTIFIED, contact)
                return self._open_as_slave(contact)
            case Progress.WRONG_STATION if contact.established:
                self.state, self.question = State.AWAITING, Call((contact.called,))
                return ()
            case Progress.WRONG_STATION:
                return self._close(contact, Outcome.WRONG_STATION)
            case Progress.STEP:
                self._entered = self._cycle
        self.question = self._checking.question
        return self._checking.next_burst()

    def _open_as_slave(self, contact: Contact) -> Signals:
        contact.established = True
        return (
            self._take(contact) if contact.is_sender or contact.has_asked_for_turn else self._receive(contact)
        )

    def _in_calling(self, contact: Contact, heard: Signals | None) -> Signals:
        if heard:
            return self._on_answer(contact, heard[0])
        blocks, count = contact.called.blocks, self._cycle - self._calls.start
        if self._cycle > self._calls.stop + MOST_LAG:  # the answer to the last block has had its time
            self._rests[State.CALLING, contact.called] = self._calls.stop + CALL_CYCLES * (
                not contact.established
            )
            return self._close(contact, Outcome.LOST if contact.established else Outcome.UNANSWERED)
        if count == len(blocks) - 1 and self._cycle in self._calls:
            self.question = Answer(self._answers(contact))
        return blocks[count % len(blocks)] if self._cycle in self._calls else ()

    def _answers(self, contact: Contact) -> Signals:
        if contact.outcome and not contact.established:
            return CS1, CS4
        if len(contact.called.signals) == 4:
            return CS1, CS2, CS3
        return (CS4, CS5) if contact.established else (CS3, CS4, CS5)

    def _on_answer(self, contact: Contact, signal: str) -> Signals:
        if not contact.established:
            if signal in (CS3, CS5):
                self._rests[State.CALLING, contact.called] = self._cycle + CALL_CYCLES
                if signal == CS3:
                    return self._close(contact, Outcome.REFUSED)
                return self._end(contact, Outcome.REFUSED, signal)
            self._report(News.ANSWERED, contact)
            if contact.outcome:
                return self._end(contact, contact.outcome, signal)
        elif signal == CS4:  # it has forgotten us
            return self._end(contact, Outcome.LOST, signal)
        if contact.caller is None:
            return self._open_as_master(contact, signal)
        self._naming = Naming(contact.caller, contact.called, signal)
        self._enter(State.NAMING, self._naming.question)
        return self._naming.burst

    def _in_naming(self, contact: Contact, heard: Signals | None) -> Signals:
        match self._naming.hear(heard) if heard else Progress.NONE:
            case Progress.DONE if heard:
                if not contact.established:
                    self._report(News.IDENTIFIED, contact)
                return self._open_as_master(contact, heard[0])
            case Progress.WRONG_STATION:
                return self._end(contact, Outcome.LOST if contact.established else Outcome.WRONG_STATION, RQ)
            case Progress.STEP:
                self._entered = self._cycle
        self.question = self._naming.question
        return self._naming.burst

    def _open_as_master(self, contact: Contact, control: str) -> Signals:
        contact.established = True
        if control == CS3 or contact.is_sender or contact.has_asked_for_turn:
            return self._on_control(contact, control)
        return self._end(contact, Outcome.LOST, control)  # we were receiving, so it has forgotten us

    def _lose_touch(self, contact: Contact) -> Signals:
        if contact.rephasing or not (contact.established or contact.is_master):
            return self._close(contact, Outcome.LOST)
        contact.rephasing = contact.established
        if not contact.is_master:
            self._enter(State.AWAITING, Call((contact.called,)))
            return ()
        stop = self._cycle + PATIENCE_CYCLES if contact.established else self._calls.stop
        self._calls = range(self._cycle, stop)
        self._enter(State.CALLING, None)
        return self._in_calling(contact, None)

    # Traffic.

    def _in_sending(self, contact: Contact, heard: Signals | None) -> Signals:
        assert contact.pending
        if heard is None:
            return REPEAT
        return (
            contact.pending.signals
            if heard == (contact.pending_for,)
            else self._on_control(contact, heard[0])
        )

    def _on_control(self, contact: Contact, control: str) -> Signals:
        if contact.pending and control != contact.pending_for:
            contact.inbox.follow(contact.pending.signals)
            self._report_text(News.DELIVERED, contact, self.outbox.acknowledge(contact.pending))
            contact.pending, contact.rephasing = None, False
        if control == CS3:
            self._enter(State.GIVING, Reply(singles(RQ), singles(CS3)))
            return CHANGE_OVER
        contact.is_sender, contact.wants_turn, contact.has_asked_for_turn = True, False, False
        if not contact.pending:
            block = self.outbox.next_block(avoiding=contact.called.blocks[-1])
            if contact.outcome or block.signals == END:
                return self._end(contact, contact.outcome or Outcome.ENDED, control)
            contact.pending, contact.pending_for = block, control
        self._enter(State.SENDING, Control(control))
        return contact.pending.signals

    def _in_giving(self, contact: Contact, heard: Signals | None) -> Signals:
        if heard is None:
            return CHANGE_OVER
        if contact.is_sender:  # and otherwise this is rephasing, and we ask by our last good block
            contact.is_sender, contact.asking = False, CS1
            self.outbox.end_turn()
        contact.has_asked_for_turn = False
        return self._receive(contact)

    def _receive(self, contact: Contact) -> Signals:
        self._enter(State.RECEIVING, self._next_block_question(contact))
        return (contact.asking,)

    def _next_block_question(self, contact: Contact) -> Reply:
        calls = contact.called.blocks[:2] if contact.caller and not contact.is_master else ()
        return Reply((IDLE, END, *calls), (REPEAT, CHANGE_OVER), TRAFFIC)

    def _in_receiving(self, contact: Contact, heard: Signals | None) -> Signals:
        if heard is None:
            return (contact.asking,)
        if RQ in heard:  # a call: the master has lost us
            return self._lose_touch(contact)
        if heard == CHANGE_OVER or self._may_be_a_call(contact, heard):
            self.question = self._next_block_question(contact)
            return (contact.asking,)
        contact.asking, contact.rephasing, contact.doubted_cycle = OTHER_CONTROL[contact.asking], False, None
        if heard == END:
            self._close(contact, Outcome.ENDED)
            return (contact.asking,)
        if heard == IDLE:
            self._report(News.PAUSED, contact)
        reading = contact.inbox.read(heard)
        self._report_text(News.RECEIVED, contact, reading.text)
        if reading.asks_who and not reading.hands_over:
            self.outbox.answer_back(self._answerback)
        contact.wants_turn |= reading.hands_over or reading.asks_who or contact.outcome is not None
        return self._take(contact) if contact.wants_turn else self._receive(contact)

    def _may_be_a_call(self, contact: Contact, block: Signals) -> bool:
        """The third call block has no RQ, and could be text. But a call sends it only every third cycle."""
        if contact.is_master or block not in contact.called.blocks:
            return False
        before, contact.doubted_cycle = contact.doubted_cycle, self._cycle
        return before is None or (self._cycle - before) % 3 == 0

    def _take(self, contact: Contact) -> Signals:
        contact.has_asked_for_turn = True
        self._enter(State.TAKING, Reply((CHANGE_OVER,), (REPEAT,)))
        return (CS3,)

    def _in_taking(self, contact: Contact, heard: Signals | None) -> Signals:
        if heard is None:
            return (CS3,)
        contact.is_sender = True
        self._end_their_turn(contact)
        self._enter(State.CONFIRMING, Reply(singles(CS1, CS2, CS3), singles(BETA)))
        return self._in_confirming(contact, None)

    def _in_confirming(self, contact: Contact, heard: Signals | None) -> Signals:
        if heard:
            return self._on_control(contact, heard[0])
        return (RQ,) if contact.is_master else REPEAT  # a master's block would fall on the slave's β α β

    # The end.

    def _end(self, contact: Contact, outcome: Outcome, last_heard: str) -> Signals:
        contact.outcome = outcome
        due = (OTHER_CONTROL.get(last_heard, CS1),)
        self._enter(State.ENDING, Reply((due,), singles(last_heard), expected=due))
        return END

    def _in_ending(self, contact: Contact, heard: Signals | None) -> Signals:
        if heard or self._cycle - self._entered >= END_CYCLES:
            return self._close(contact, contact.outcome or Outcome.ENDED)
        return END

    def _close(self, contact: Contact, outcome: Outcome) -> Signals:
        if outcome is Outcome.LOST and not contact.is_master and len(contact.called.signals) == 4:
            # The master may still be rephasing, and would take a fresh CS1 for an acknowledgement.
            self._rests[State.STANDBY, contact.called] = self._last_keyed + 2 * (PATIENCE_CYCLES + MOST_LAG)
        contact.outcome = outcome
        self._end_their_turn(contact)
        self._report(News.CLOSED, contact)
        self.outbox.end_contact()
        self.contact = None
        self._enter(State.STANDBY, None)
        return ()

    def _end_their_turn(self, contact: Contact) -> None:
        self._report_text(News.RECEIVED, contact, contact.inbox.release())
        self._report(News.TURN_OVER, contact)

    def _enter(self, state: State, question: Question | None) -> None:
        self.state, self.question, self._entered = state, question, self._cycle

    def _report(self, news: News, contact: Contact) -> None:
        self.reports.append(Report(news, contact))

    def _report_text(self, news: News, contact: Contact, text: str) -> None:
        if text:
            contact.idle_cycles = 0
            self.reports.append(Report(news, contact, text))
