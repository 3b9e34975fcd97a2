"""A quick share of benchmarks/rough.py, with one station at a time.

About 1% of lines have an unmarked error. They come in clusters, so a batch of some 150 lines may have 5%.
The limits are meant for any batch, and catch only a gross fault. The benchmark measures the rates.
"""

from itertools import count, islice

from tests.airwaves import hear
from tests.rough_air.judge import judge
from tests.rough_air.trials import RATE_HZ, draw, plan


def test_rough_air_names_no_wrong_station_and_leaves_most_text_right():
    trials = map(draw, islice((number for number in count() if "co-channel" not in plan(number)[1]), 42))
    verdicts = {trial.number: judge(trial.sent, hear(trial.audio, RATE_HZ)) for trial in trials}
    assert [number for number, each in verdicts.items() if each.wrong or each.invented] == []

    batch = verdicts.values()
    assert sum(len(each.bad_lines) for each in batch) <= 0.08 * sum(each.lines for each in batch)
    assert sum(each.read for each in batch) >= 0.88 * sum(each.characters for each in batch)
    assert sum(len(each.missed) for each in batch) <= 2
