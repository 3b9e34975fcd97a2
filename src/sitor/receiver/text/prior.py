"""What text is like before it is heard: a hidden Markov model over signals.

A state is the case, what came last, and whether the text is plain or odd. Odd text has the keys of the
other case: `RYRY` is made like a number, and `====` like a word. Text turns odd at a fixed price, so that
price is the most that any run of keys can say against a shift that was heard.

The frequencies are counted from 281 navigational warnings, and rounded towards what other senders do. Those
of Cyrillic are roughly what Russian prose has.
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

# In a thousand keys of each case.
_LETTERS = {
    "N": 111, "E": 109, "A": 100, "S": 72, "I": 71, "R": 70, "T": 67, "O": 51, "C": 49, "L": 37, "D": 35,
    "U": 30, "H": 29, "G": 24, "W": 24, "M": 20, "B": 18, "P": 17, "F": 14, "V": 14, "Y": 13, "Z": 8,
    "X": 7, "J": 5, "K": 4, "Q": 2,
}  # fmt: skip
_RUSSIAN = {
    "О": 115, "Е": 89, "А": 84, "И": 77, "Н": 70, "Т": 66, "С": 57, "Р": 49, "В": 47, "Л": 46, "К": 37,
    "М": 33, "Д": 31, "П": 29, "У": 27, "Я": 21, "Ы": 20, "Ь": 18, "Г": 18, "З": 17, "Б": 17, "Й": 12,
    "Х": 8, "Ж": 7, "Ц": 3, "Ф": 2,
}  # fmt: skip
_FIGURES = {
    "0": 200, ".": 135, "2": 90, "-": 89, "1": 83, "5": 75, "3": 68, "4": 63, "6": 48, "9": 36, "7": 32,
    "8": 31, ",": 31, "/": 12, ":": 5, "'": 2, ")": 1, "(": 1,
}  # fmt: skip
_EVEN_LETTERS = 0.5  # call signs, code groups and other languages use all letters alike
_RUSSIAN_FIGURES = 0.15  # the share of the five letters among a Russian station's figures
_EVEN_DIGITS, _EVEN_FIGURES = 0.5, 0.03  # and any digit, or any figure at all

_KEY, _IDLE, _SAME_SHIFT, _OTHER_SHIFT = "key", "idle", "same shift", "other shift"
_NEXT = {
    (LTRS, _WORD): {_KEY: 0.76, SPACE: 0.17, _OTHER_SHIFT: 0.04, CR: 0.02, _SAME_SHIFT: 0.002},
    (LTRS, _GAP): {_KEY: 0.65, SPACE: 0.05, _OTHER_SHIFT: 0.27, CR: 0.01, _SAME_SHIFT: 0.01},
    (FIGS, _WORD): {_KEY: 0.78, SPACE: 0.09, _OTHER_SHIFT: 0.08, CR: 0.04, _SAME_SHIFT: 0.002},
    # Some senders shift again after every space, for printers that fall back to letters there.
    (FIGS, _GAP): {_KEY: 0.2, SPACE: 0.1, _OTHER_SHIFT: 0.55, CR: 0.01, _SAME_SHIFT: 0.13},
}
_RARE = {LF: 0.002, BLANK: 0.0005, _IDLE: 0.005}
_LINE_FEED, _STILL_IDLE = 0.9, 0.9  # the chance of that after CR, and after an idle signal
_TURNS_ODD = {_WORD: 1e-4, _GAP: 1e-3}
_THIRD_SHIFT = 0.99  # without Cyrillic, blank reaches that or lower case, which print as Latin letters
# Where the other shift leads from each case.
_TWO_CASES = {LTRS: {FIGS: 1.0}, FIGS: {LTRS: 1.0}}
_THREE_CASES = {LTRS: {FIGS: 0.7, BLANK: 0.3}, FIGS: {BLANK: 0.6, LTRS: 0.4}, BLANK: {FIGS: 0.9, LTRS: 0.1}}

Cases = dict[str, dict[str, float]]


@dataclass(frozen=True, eq=False)
class Prior:
    states: list[tuple[str, str, bool]]
    """Each is the case, what came last, and whether the text is odd."""
    moves: np.ndarray
    """The chance that a signal comes next and leads to a state: (signal, state, next state)."""
    at_start: np.ndarray
    in_mid_text: np.ndarray


@cache
def text_prior(cyrillic: bool) -> Prior:
    cases = _THREE_CASES if cyrillic else _TWO_CASES
    states = list(product(cases, (_WORD, _GAP, _RETURN, _IDLING), (False, True)))
    moves = np.zeros((len(SIGNALS), len(states), len(states)))
    for state, (case, last, is_odd) in enumerate(states):
        turns_odd = 1.0 if is_odd else _TURNS_ODD.get(last, _TURNS_ODD[_GAP])
        for odd, share in (False, 1 - turns_odd), (True, turns_odd):
            for signal, chance in _next_signals(cases, case, last, odd).items():
                for then, part in _next_states(cases, case, odd, signal).items():
                    moves[INDEX[signal], state, states.index(then)] += share * chance * part

    def chances(of_letters: dict[str, float], of_figures: dict[str, float], of_third: float) -> np.ndarray:
        by_case = {
            LTRS: of_letters,
            FIGS: of_figures,
            BLANK: {last: of_third * each for last, each in of_letters.items()},
        }
        row = np.array([by_case[case].get(last, 0) * (not is_odd) for case, last, is_odd in states])
        return row / row.sum()

    at_start = chances({_IDLING: 1}, {_IDLING: 1e-4}, 1e-4)
    return Prior(states, moves, at_start, chances({_WORD: 0.5, _GAP: 0.1, _IDLING: 0.05}, {_WORD: 0.35}, 1))


def _next_signals(cases: Cases, case: str, last: str, is_odd: bool) -> dict[str, float]:
    like = (LTRS if case == FIGS else FIGS) if is_odd else case
    in_word, in_gap = (_NEXT[FIGS if like == FIGS else LTRS, place] for place in (_WORD, _GAP))
    if last == _IDLING:
        kinds = {kind: (chance + in_gap[kind]) / 2 for kind, chance in in_word.items()}
        kinds = _mostly(_IDLE, _STILL_IDLE, kinds | _RARE | {CR: 0.1, _SAME_SHIFT: 0.1})
    elif last == _RETURN:
        kinds = _mostly(LF, _LINE_FEED, in_gap | _RARE | {CR: 0.5})
    else:
        kinds = (in_word if last == _WORD else in_gap) | _RARE
    signals = {key: kinds[_KEY] * share for key, share in _keys(like, BLANK in cases).items()}
    signals |= dict.fromkeys((ALPHA, BETA, RQ), kinds[_IDLE] / len(IDLE))
    signals |= {signal: kinds[signal] for signal in (SPACE, CR, LF, BLANK)}
    signals |= {other: kinds[_OTHER_SHIFT] * share for other, share in cases[case].items()}
    signals[case] = kinds[_SAME_SHIFT]
    return {signal: chance / sum(signals.values()) for signal, chance in signals.items()}


def _mostly(kind: str, chance: float, others: dict[str, float]) -> dict[str, float]:
    return {each: (1 - chance) * share for each, share in others.items()} | {kind: chance}


def _keys(case: str, cyrillic: bool) -> dict[str, float]:
    if case != FIGS:
        counts = _LETTERS if case == LTRS else {key: _RUSSIAN[CYRILLIC[key]] for key in LETTERS}
        return {key: (1 - _EVEN_LETTERS) * counts[key] / 1000 + _EVEN_LETTERS / 26 for key in LETTERS}
    counted, russian = 1 - _EVEN_DIGITS - _EVEN_FIGURES, _RUSSIAN_FIGURES * cyrillic
    figures = {key: ITA2_FIGURES.get(key, "") for key in LETTERS}
    return {
        key: (1 - russian)
        * (
            counted * _FIGURES.get(figure, 0) / 1000
            + _EVEN_DIGITS * figure.isdigit() / 10
            + _EVEN_FIGURES / 26
        )
        + russian * (key in CYRILLIC_FIGURES) / len(CYRILLIC_FIGURES)
        for key, figure in figures.items()
    }


def _next_states(cases: Cases, case: str, is_odd: bool, signal: str) -> dict[tuple[str, str, bool], float]:
    if signal in cases:
        return {(signal, _WORD, False): 1.0}
    if signal == BLANK:
        return {(LTRS, _WORD, False): _THIRD_SHIFT, (case, _GAP, is_odd): 1 - _THIRD_SHIFT}
    last = {SPACE: _GAP, LF: _GAP, CR: _RETURN}.get(signal, _WORD if signal in LETTERS else _IDLING)
    return {(case, last, is_odd): 1.0}
