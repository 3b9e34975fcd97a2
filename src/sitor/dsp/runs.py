"""Segmentation of a sequence: where a signal is present, given its LLR at each step; and HMM posteriors."""

from itertools import accumulate

import numpy as np

# Steps between normalisations of the passes; the likeliest state seldom loses 10^-9 in a step.
_RESCALE_STEPS = 16


def windows(values: np.ndarray, width: int) -> np.ndarray:
    """`sliding_window_view` along the last axis, without the checks that take most of its time.

    >>> windows(np.arange(3), 2)
    array([[0, 1],
           [1, 2]])
    """
    values = np.ascontiguousarray(values)
    shape = (*values.shape[:-1], max(values.shape[-1] - width + 1, 0), width)
    return np.ndarray(shape, values.dtype, values, strides=(*values.strides, values.itemsize))


def best_run(llrs: np.ndarray) -> slice:
    """The maximum subarray: the run of `llrs` with the largest sum, which is empty if none is positive.

    >>> best_run(np.array([-1, 3, -1, 2, -5, 1]))
    slice(1, 4, None)
    """
    total = np.concatenate([[0], np.cumsum(llrs)])
    stop = int((total - np.minimum.accumulate(total)).argmax())
    return slice(int(total[: stop + 1].argmin()), stop)


def is_new(values: np.ndarray, memory: int) -> np.ndarray:
    """Which of `values`, shaped (..., step), differ from all the `memory` before them.

    >>> is_new(np.array([7, 8, 7, 9, 9]), 5).astype(int)
    array([1, 1, 0, 1, 0])
    """
    padded = np.concatenate([np.full((*values.shape[:-1], memory), -1), values], axis=-1)
    return (windows(padded, values.shape[-1])[..., :-1, :] != values[..., None, :]).all(axis=-2)


def runs(marks: np.ndarray) -> list[slice]:
    """Each run of true values in `marks`. `scipy.ndimage` has this, but would double the start-up time.

    >>> runs(np.array([1, 1, 0, 1], bool))
    [slice(0, 2, None), slice(3, 4, None)]
    """
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def opened(marks: np.ndarray, shortest: int) -> np.ndarray:
    """A morphological opening: `marks` without its runs of fewer than `shortest` steps.

    >>> opened(np.array([1, 1, 0, 1], bool), 2).astype(int)
    array([1, 1, 0, 0])
    """
    kept = np.zeros(len(marks), bool)
    for run in runs(marks):
        kept[run] = run.stop - run.start >= shortest
    return kept


def forward_backward(initial: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The forward and backward passes over a hidden Markov model (HMM), each shaped (step + 1, state).

    `initial` is each state's probability before the first step. `steps` is shaped (step, state, next state):
    the probability of each transition, times the likelihood of what was observed in it. Each row of a pass
    has an arbitrary scale. The product of the passes is proportional to each state's posterior before each
    step, and after the last.

    >>> forward, backward = forward_backward(np.array([0.5, 0.5]), np.array([[[0.9, 0], [0, 0.1]]]))
    >>> both = (forward * backward)[0]
    >>> (both / both.sum()).round(2)
    array([0.9, 0.1])
    """
    return _forward(initial, steps), _forward(np.ones(len(initial)), steps[::-1].swapaxes(1, 2))[::-1]


def _forward(initial: np.ndarray, steps: np.ndarray) -> np.ndarray:
    messages = [initial]
    for start in range(0, len(steps), _RESCALE_STEPS):
        last = messages.pop()
        messages += accumulate(
            steps[start : start + _RESCALE_STEPS], np.ndarray.dot, initial=last / last.sum()
        )
    return np.array(messages)


def state_posteriors(log_likelihoods: np.ndarray, transitions: np.ndarray, initial: np.ndarray) -> np.ndarray:
    """Each HMM state's posterior at each step, shaped (step, state) as `log_likelihoods` is.

    `transitions` holds the probabilities from state to next state: one matrix for all steps, or one for each
    step after the first. `initial` is each state's prior at the first step.

    >>> transitions = np.array([[0.99, 0.01], [0.01, 0.99]])
    >>> state_posteriors(np.array([[9, 0], [0, 0], [0, 9]]), transitions, transitions[0])[:, 0].round(1)
    array([1. , 0.5, 0. ])
    """
    likelihoods = np.exp(
        np.maximum(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True), -60), dtype=float
    )
    forward, backward = forward_backward(initial * likelihoods[0], transitions * likelihoods[1:, None])
    both = forward * backward
    return both / both.sum(axis=1, keepdims=True)
