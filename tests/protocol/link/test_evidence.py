"""Likelihoods in, verdicts out. A score is the log-likelihood of a signal, over that of noise."""

import numpy as np

from sitor.protocol.code import CS1, CS2, INDEX, RQ, SIGNALS
from sitor.protocol.link.evidence import Evidence, Hearing
from sitor.protocol.link.signals import IDLE, REPEAT, TRAFFIC, Control, Reply

BLOCK = ("A", "B", "C")


def hearing(signals, score, others=-4.0):
    rows = np.full((len(signals), len(SIGNALS)), others)
    rows[range(len(signals)), [INDEX[signal] for signal in signals]] = score
    return Hearing(np.exp(rows), absent=0.03)


def verdicts(question, sent, heard, evidence=None, lag=0):
    evidence, found, heard = evidence or Evidence(), [], iter(heard)
    for burst in sent:
        evidence.sent(burst, question)
        if evidence.unheard > lag:
            evidence.heard(next(heard))
        found.append(evidence.verdict(question))
    return found


def test_doubtful_copies_add_up_and_requests_for_a_repeat_between_them_do_no_harm():
    copy, again = hearing(BLOCK, 8, others=0), hearing(REPEAT, 8, others=0)
    heard = [copy, again, None, copy, again, copy]
    assert verdicts(Reply((IDLE,), (REPEAT,), TRAFFIC), [(CS1,)] * 6, heard) == [None] * 5 + [BLOCK]


def test_a_block_with_rq_in_it_is_no_text_however_strong():
    heard = [hearing(("Q", RQ, "C"), 18)] * 20
    assert verdicts(Reply((IDLE,), (REPEAT,), TRAFFIC), [(CS1,)] * 20, heard) == [None] * 20


def test_a_late_sender_does_not_repeat_a_block_that_a_late_receiver_is_about_to_acknowledge():
    heard = [hearing((CS1,), 18), hearing((CS2,), 18)]
    assert verdicts(Control(CS1), [BLOCK, REPEAT, REPEAT], heard, lag=1) == [None, None, (CS2,)]


def test_nor_if_that_receiver_has_always_been_prompt():
    evidence = Evidence()
    for asking, new in [(CS1, CS2), (CS2, CS1)] * 5:
        assert verdicts(Control(asking), [BLOCK, REPEAT], [hearing((new,), 18)] * 2, evidence, lag=1)[-1] == (
            new,
        )
    heard = [hearing((CS1,), 18)] * 2 + [hearing((CS2,), 18)]
    assert verdicts(Control(CS1), [BLOCK, REPEAT, REPEAT], heard, evidence, lag=1) == [None, None, (CS2,)]
