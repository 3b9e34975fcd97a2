"""The language model of the teleprinter: a hidden Markov model (HMM) that emits one signal at each step.

A state is the case, the context (in a word, after a space or LF, after CR, or idling), and whether the text
is typical or atypical. Atypical text has the key statistics of the other case: `RYRY` is keyed like a number,
and `====` like a word. Text turns atypical with a fixed probability, which bounds the log-likelihood ratio
that any run of keys can set against a received shift.

The key frequencies are counted from 281 navigational warnings, and rounded towards what other senders do. The
Cyrillic frequencies are roughly those of Russian prose.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from sitor.protocol.code import (
    ALPHA,
    BETA,
    BLANK,
    CR,
    CYRILLIC,
    CYRILLIC_FIGURES,
    FIGS,
    INDEX,
    ITA2_FIGURES,
    LETTERS,
    LF,
    LTRS,
    RQ,
    SIGNALS,
    SPACE,
)

IDLE = [INDEX[signal] for signal in (ALPHA, BETA, RQ)]
_WORD, _GAP, _RETURN, _IDLING = "word", "gap", "return", "idling"

# How often each character comes in a thousand keys of its case.
_LETTERS_PER_MILLE = {
    "N": 111, "E": 109, "A": 100, "S": 72, "I": 71, "R": 70, "T": 67, "O": 51, "C": 49, "L": 37, "D": 35,
    "U": 30, "H": 29, "G": 24, "W": 24, "M": 20, "B": 18, "P": 17, "F": 14, "V": 14, "Y": 13, "Z": 8,
    "X": 7, "J": 5, "K": 4, "Q": 2,
}  # fmt: skip
_RUSSIAN_PER_MILLE = {
    "О": 115, "Е": 89, "А": 84, "И": 77, "Н": 70, "Т": 66, "С": 57, "Р": 49, "В": 47, "Л": 46, "К": 37,
    "М": 33, "Д": 31, "П": 29, "У": 27, "Я": 21, "Ы": 20, "Ь": 18, "Г": 18, "З": 17, "Б": 17, "Й": 12,
    "Х": 8, "Ж": 7, "Ц": 3, "Ф": 2,
}  # fmt: skip
_FIGURES_PER_MILLE = {
    "0": 200, ".": 135, "2": 90, "-": 89, "1": 83, "5": 75, "3": 68, "4": 63, "6": 48, "9": 36, "7": 32,
    "8": 31, ",": 31, "/": 12, ":": 5, "'": 2, ")": 1, "(": 1,
}  # fmt: skip
# Mixture weights, which smooth the counted frequencies.
_UNIFORM_LETTERS_WEIGHT = 0.5  # call signs, code groups and other languages use all letters alike
_RUSSIAN_FIGURES_WEIGHT = 0.15  # the five letters that a Russian station has among its figures
_UNIFORM_DIGITS_WEIGHT, _UNIFORM_FIGURES_WEIGHT = 0.5, 0.03  # any digit, and any figure at all

_KEY, _IDLE, _SAME_SHIFT, _OTHER_SHIFT = "key", "idle", "same shift", "other shift"
# By case and context, the probability of each kind of next signal, before normalisation.
_NEXT_KIND_PROBABILITIES = {
    (LTRS, _WORD): {_KEY: 0.76, SPACE: 0.17, _OTHER_SHIFT: 0.04, CR: 0.02, _SAME_SHIFT: 0.002},
    (LTRS, _GAP): {_KEY: 0.65, SPACE: 0.05, _OTHER_SHIFT: 0.27, CR: 0.01, _SAME_SHIFT: 0.01},
    (FIGS, _WORD): {_KEY: 0.78, SPACE: 0.09, _OTHER_SHIFT: 0.08, CR: 0.04, _SAME_SHIFT: 0.002},
    # Some senders shift again after every space, for printers that fall back to letters there.
    (FIGS, _GAP): {_KEY: 0.2, SPACE: 0.1, _OTHER_SHIFT: 0.55, CR: 0.01, _SAME_SHIFT: 0.13},
}
_RARE_KIND_PROBABILITIES = {LF: 0.002, BLANK: 0.0005, _IDLE: 0.005}
_LF_AFTER_CR_PROBABILITY, _STAY_IDLE_PROBABILITY = 0.9, 0.9
_TURN_ATYPICAL_PROBABILITIES = {_WORD: 1e-4, _GAP: 1e-3}  # at each signal, by context
# Without Cyrillic, blank mostly shifts to Russian or to lower case, and both print as Latin letters.
_THIRD_SHIFT_PROBABILITY = 0.99
# From each case, the probability of each case that a shift out of it selects.
_TWO_CASES = {LTRS: {FIGS: 1.0}, FIGS: {LTRS: 1.0}}
_THREE_CASES = {LTRS: {FIGS: 0.7, BLANK: 0.3}, FIGS: {BLANK: 0.6, LTRS: 0.4}, BLANK: {FIGS: 0.9, LTRS: 0.1}}

Cases = dict[str, dict[str, float]]


@dataclass(frozen=True, eq=False)
class Prior:
    """The parameters of the HMM: its states, its transition probabilities and two initial distributions."""

    states: list[tuple[str, str, bool]]
    """Each state is the case, the context, and whether the text is atypical."""
    transitions: np.ndarray
    """P(signal, next state | state), shaped (signal, state, next state)."""
    initial_at_start: np.ndarray
    """The state distribution at the start of a transmission, shaped (state,): idling, in letters case."""
    initial_in_mid_text: np.ndarray
    """The state distribution on joining a transmission that is under way, shaped (state,)."""


@cache
def text_prior(cyrillic: bool) -> Prior:
    """The HMM for the letters and figures cases, and for a third case of Russian letters if `cyrillic`."""
    cases = _THREE_CASES if cyrillic else _TWO_CASES
    states = list(product(cases, (_WORD, _GAP, _RETURN, _IDLING), (False, True)))
    transitions = np.zeros((len(SIGNALS), len(states), len(states)))
    for state, (case, context, is_atypical) in enumerate(states):
        atypical_probability = (
            1.0
            if is_atypical
            else _TURN_ATYPICAL_PROBABILITIES.get(context, _TURN_ATYPICAL_PROBABILITIES[_GAP])
        )
        for next_is_atypical, weight in (False, 1 - atypical_probability), (True, atypical_probability):
            for signal, probability in _next_signals(cases, case, context, next_is_atypical).items():
                for next_state, state_probability in _next_states(
                    cases, case, next_is_atypical, signal
                ).items():
                    transitions[INDEX[signal], state, states.index(next_state)] += (
                        weight * probability * state_probability
                    )

    def distribution(
        letters_weights: dict[str, float], figures_weights: dict[str, float], third_case_scale: float
    ) -> np.ndarray:
        """A distribution over the typical states, shaped (state,), from each case's weights by context."""
        by_case = {
            LTRS: letters_weights,
            FIGS: figures_weights,
            BLANK: {context: third_case_scale * each for context, each in letters_weights.items()},
        }
        weights = np.array(
            [by_case[case].get(context, 0) * (not is_atypical) for case, context, is_atypical in states]
        )
        return weights / weights.sum()

    initial_at_start = distribution({_IDLING: 1}, {_IDLING: 1e-4}, 1e-4)
    return Prior(
        states,
        transitions,
        initial_at_start,
        distribution({_WORD: 0.5, _GAP: 0.1, _IDLING: 0.05}, {_WORD: 0.35}, 1),
    )


def _next_signals(cases: Cases, case: str, context: str, is_atypical: bool) -> dict[str, float]:
    """The probability of each signal that may follow the state (`case`, `context`, `is_atypical`)."""
    statistics_case = (LTRS if case == FIGS else FIGS) if is_atypical else case
    in_word, in_gap = (
        _NEXT_KIND_PROBABILITIES[FIGS if statistics_case == FIGS else LTRS, place] for place in (_WORD, _GAP)
    )
    if context == _IDLING:
        kinds = {kind: (probability + in_gap[kind]) / 2 for kind, probability in in_word.items()}
        kinds = _mixture(
            _IDLE, _STAY_IDLE_PROBABILITY, kinds | _RARE_KIND_PROBABILITIES | {CR: 0.1, _SAME_SHIFT: 0.1}
        )
    elif context == _RETURN:
        kinds = _mixture(LF, _LF_AFTER_CR_PROBABILITY, in_gap | _RARE_KIND_PROBABILITIES | {CR: 0.5})
    else:
        kinds = (in_word if context == _WORD else in_gap) | _RARE_KIND_PROBABILITIES
    signals = {
        key: kinds[_KEY] * share for key, share in _key_probabilities(statistics_case, BLANK in cases).items()
    }
    signals |= dict.fromkeys((ALPHA, BETA, RQ), kinds[_IDLE] / len(IDLE))
    signals |= {signal: kinds[signal] for signal in (SPACE, CR, LF, BLANK)}
    signals |= {other: kinds[_OTHER_SHIFT] * share for other, share in cases[case].items()}
    signals[case] = kinds[_SAME_SHIFT]
    return {signal: probability / sum(signals.values()) for signal, probability in signals.items()}


def _mixture(kind: str, probability: float, others: dict[str, float]) -> dict[str, float]:
    """Gives `kind` the stated probability, and scales the weights of `others` by the remainder."""
    return {each: (1 - probability) * share for each, share in others.items()} | {kind: probability}


def _key_probabilities(case: str, cyrillic: bool) -> dict[str, float]:
    """The probability of each of the 26 keys in `case`: counted frequencies, mixed with uniform ones."""
    if case != FIGS:
        counts = (
            _LETTERS_PER_MILLE
            if case == LTRS
            else {key: _RUSSIAN_PER_MILLE[CYRILLIC[key]] for key in LETTERS}
        )
        return {
            key: (1 - _UNIFORM_LETTERS_WEIGHT) * counts[key] / 1000 + _UNIFORM_LETTERS_WEIGHT / 26
            for key in LETTERS
        }
    empirical_weight = 1 - _UNIFORM_DIGITS_WEIGHT - _UNIFORM_FIGURES_WEIGHT
    russian_weight = _RUSSIAN_FIGURES_WEIGHT * cyrillic
    figures = {key: ITA2_FIGURES.get(key, "") for key in LETTERS}
    return {
        key: (1 - russian_weight)
        * (
            empirical_weight * _FIGURES_PER_MILLE.get(figure, 0) / 1000
            + _UNIFORM_DIGITS_WEIGHT * figure.isdigit() / 10
            + _UNIFORM_FIGURES_WEIGHT / 26
        )
        + russian_weight * (key in CYRILLIC_FIGURES) / len(CYRILLIC_FIGURES)
        for key, figure in figures.items()
    }


def _next_states(
    cases: Cases, case: str, is_atypical: bool, signal: str
) -> dict[tuple[str, str, bool], float]:
    """The probability of each state that the HMM may enter on emitting `signal`."""
    if signal in cases:
        return {(signal, _WORD, False): 1.0}
    if signal == BLANK:
        return {
            (LTRS, _WORD, False): _THIRD_SHIFT_PROBABILITY,
            (case, _GAP, is_atypical): 1 - _THIRD_SHIFT_PROBABILITY,
        }
    context = {SPACE: _GAP, LF: _GAP, CR: _RETURN}.get(signal, _WORD if signal in LETTERS else _IDLING)
    return {(case, context, is_atypical): 1.0}
