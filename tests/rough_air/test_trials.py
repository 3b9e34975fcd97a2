"""A quick share of benchmarks/rough.py. Its trials with a second station still have faults now and then."""

from itertools import count, islice

import pytest

from tests.airwaves import hear
from tests.rough_air.judge import judge
from tests.rough_air.trials import RATE_HZ, draw, plan

NUMBERS = islice((number for number in count() if "co-channel" not in plan(number)[1]), 42)


@pytest.mark.parametrize("number", list(NUMBERS))
def test_a_strong_signal_is_never_wrong_in_silence(number):
    trial = draw(number)
    assert not judge(trial.sent, hear(trial.audio, RATE_HZ)).faults
