"""Where a signal is present, given the evidence for it in each step. Evidence is a log-likelihood ratio."""

from itertools import accumulate

import numpy as np

_STEPS_IN_RANGE = 16  # then the passes are scaled up again; the likeliest state seldom loses 10^-9 in a step


def windows(values: np.ndarray, width: int) -> np.ndarray:
    """`sliding_window_view` along the last axis, without the checks that take most of its time.

    >>> windows(np.arange(3), 2)
    array([[0, 1],
           [1, 2]])
    """
    values = np.ascontiguousarray(values)
    shape = (*values.shape[:-1], max(values.shape[-1] - width + 1, 0), width)
    return np.ndarray(shape, values.dtype, values, strides=(*values.strides, values.itemsize))


def best_run(evidence: np.ndarray) -> slice:
    """The one stretch with the most evidence in all; empty if there is none.

    >>> best_run(np.array([-1, 3, -1, 2, -5, 1]))
    slice(1, 4, None)
    """
    total = np.concatenate([[0], np.cumsum(evidence)])
    stop = int((total - np.minimum.accumulate(total)).argmax())
    return slice(int(total[: stop + 1].argmin()), stop)


def present(evidence: np.ndarray, entry_cost: float, *, already: bool) -> np.ndarray:
    """Which steps hold the signal (Viterbi). Each stretch must pay to begin, unless it is `already` there.

    >>> present(np.array([2, -1, 2, -9, 3, -9, 3, 3]), 5, already=True).astype(int)
    array([1, 1, 1, 0, 0, 0, 1, 1])
    """
    lead = 0.0 if already else -entry_cost  # of the best path that is inside, over the best of all
    leads = []
    for step in evidence.tolist():
        lead = max(min(lead, 0.0), -entry_cost) + step
        leads.append(lead)
    inside, marks = False, []
    for lead in reversed(leads):
        inside = lead > (-entry_cost if inside else 0.0)
        marks.append(inside)
    return np.array(marks[::-1], bool)


def clearest_run(values: np.ndarray) -> slice:
    """The stretch whose mean stands out most from zero, for values that are no calibrated evidence.

    >>> clearest_run(np.array([0.5, -0.4, 3, 2, 3, 0.1]))
    slice(2, 5, None)
    """
    total, edge = np.concatenate([[0], np.cumsum(values)]), np.arange(len(values) + 1)
    clarity = (total - total[:, None]) / np.sqrt(np.maximum(edge - edge[:, None], 1))
    return slice(*divmod(int(np.triu(clarity).argmax()), len(edge)))


def mask(run: slice, length: int) -> np.ndarray:
    """A run as one truth value for each step."""
    marks = np.zeros(length, bool)
    marks[run] = True
    return marks


def runs(marks: np.ndarray) -> list[slice]:
    """Each stretch of true values. `scipy.ndimage` has this, but its import would double the start-up time.

    >>> runs(np.array([1, 1, 0, 1], bool))
    [slice(0, 2, None), slice(3, 4, None)]
    """
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def opened(marks: np.ndarray, shortest: int) -> np.ndarray:
    """The marks without their shorter runs: a morphological opening.

    >>> opened(np.array([1, 1, 0, 1], bool), 2).astype(int)
    array([1, 1, 0, 0])
    """
    kept = np.zeros(len(marks), bool)
    for run in runs(marks):
        kept[run] = run.stop - run.start >= shortest
    return kept


def forward_backward(first: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two passes over a hidden Markov model, each shaped (step + 1, state) and to any scale.

    `first` is each state's chance before the first step. A step is a matrix from state to next state: the
    chance of that move, times the likelihood of what was seen in it. The product of the passes is in
    proportion to each state's chance before each step, and after the last.

    >>> forward, backward = forward_backward(np.array([0.5, 0.5]), np.array([[[0.9, 0], [0, 0.1]]]))
    >>> both = (forward * backward)[0]
    >>> (both / both.sum()).round(2)
    array([0.9, 0.1])
    """
    # The loop is the dear part, so each of its turns takes both passes a step on.
    size = len(first)
    both = np.zeros((len(steps), 2 * size, 2 * size))
    both[:, :size, :size], both[:, size:, size:] = steps, steps[::-1].swapaxes(1, 2)
    rows = [np.concatenate([first, np.ones(size)])]
    for start in range(0, len(steps), _STEPS_IN_RANGE):
        last = rows.pop().reshape(2, size)
        scaled = (last / last.sum(axis=1, keepdims=True)).ravel()
        rows += accumulate(both[start : start + _STEPS_IN_RANGE], np.ndarray.dot, initial=scaled)
    passes = np.array(rows)
    return passes[:, :size], passes[::-1, size:]


def state_posteriors(scores: np.ndarray, moves: np.ndarray, first: np.ndarray) -> np.ndarray:
    """The chance of each state at each step, given its score there. Both are shaped (step, state).

    `moves` has the chances from state to next state, for all steps or for each, and `first` those at first.

    >>> moves = np.array([[0.99, 0.01], [0.01, 0.99]])
    >>> state_posteriors(np.array([[9, 0], [0, 0], [0, 9]]), moves, moves[0])[:, 0].round(1)
    array([1. , 0.5, 0. ])
    """
    odds = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -60), dtype=float)
    forward, backward = forward_backward(first * odds[0], moves * odds[1:, None])
    both = forward * backward
    return both / both.sum(axis=1, keepdims=True)
