"""Each quick search against trying everything."""

from itertools import combinations_with_replacement, product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sitor.dsp.runs import best_run, present

EVIDENCE = st.lists(st.integers(-9, 9), min_size=1, max_size=9).map(np.array)


@given(EVIDENCE)
def test_no_run_has_more_evidence_than_the_best(evidence):
    runs = combinations_with_replacement(range(len(evidence) + 1), 2)
    assert evidence[best_run(evidence)].sum() == max(evidence[start:stop].sum() for start, stop in runs)


@given(EVIDENCE, st.integers(1, 12))
def test_no_marking_is_worth_more_than_the_one_chosen(evidence, cost):
    def worth(marks):
        return evidence @ marks - cost * (np.diff(marks, prepend=0) == 1).sum()

    every = map(np.array, product([0, 1], repeat=len(evidence)))
    assert worth(present(evidence, cost, already=False).astype(int)) == max(map(worth, every))
