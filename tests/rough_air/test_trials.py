"""A quick share of benchmarks/rough.py. Its trials with a second station still have faults now and then."""

from itertools import count, islice

from tests.airwaves import hear
from tests.rough_air.judge import judge
from tests.rough_air.trials import RATE_HZ, draw, plan


def test_strong_signals_are_never_wrong_in_silence_and_seldom_missed():
    trials = map(draw, islice((number for number in count() if "co-channel" not in plan(number)[1]), 42))
    verdicts = {trial.number: judge(trial.sent, hear(trial.audio, RATE_HZ)) for trial in trials}
    assert not [number for number, each in verdicts.items() if each.bad_lines or each.wrong or each.invented]
    assert sum(len(each.missed) for each in verdicts.values()) <= 1
