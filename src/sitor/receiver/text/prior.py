"""What text is like before it is heard: a hidden Markov model over signals.

A state is the case, what came last, and whether the text is plain or odd. Odd text has the keys of the
other case: `RYRY` is made like a number, and `====` like a word. Text turns odd at a fixed price, so that
price is the most that any run of keys can say against a shift that was heard.

The frequencies are counted from 281 navigational warnings, and rounded towards what other senders do.
"""

from functools import cache
from itertools import product

import numpy as np

from sitor.protocol.code import (
    ALPHA,
    BETA,
    BLANK,
    CR,
    FIGS,
    INDEX,
    ITA2_FIGURES,
    LETTERS,
    LF,
    LTRS,
    RQ,
    SIGNALS,
    SPACE,
)  # fmt: skip

IDLE = [INDEX[signal] for signal in (ALPHA, BETA, RQ)]
_WORD, _GAP, _RETURN, _IDLING = "word", "gap", "return", "idling"
STATES = list(product((LTRS, FIGS), (_WORD, _GAP, _RETURN, _IDLING), (False, True)))
"""Each is the case, what came last, and whether the text is odd."""

# In a thousand keys of each case.
_LETTERS = {
    "N": 111, "E": 109, "A": 100, "S": 72, "I": 71, "R": 70, "T": 67, "O": 51, "C": 49, "L": 37, "D": 35,
    "U": 30, "H": 29, "G": 24, "W": 24, "M": 20, "B": 18, "P": 17, "F": 14, "V": 14, "Y": 13, "Z": 8,
    "X": 7, "J": 5, "K": 4, "Q": 2,
}  # fmt: skip
_FIGURES = {
    "0": 200, ".": 135, "2": 90, "-": 89, "1": 83, "5": 75, "3": 68, "4": 63, "6": 48, "9": 36, "7": 32,
    "8": 31, ",": 31, "/": 12, ":": 5, "'": 2, ")": 1, "(": 1,
}  # fmt: skip
_EVEN_LETTERS = 0.5  # call signs, code groups and other languages use all letters alike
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
_THIRD_SHIFT = 0.99  # some stations use blank to reach lower case or Cyrillic, which print as letters


def _state_chances(chances: dict[tuple[str, str], float]) -> np.ndarray:
    return np.array([chances.get((case, last), 0) * (not is_odd) for case, last, is_odd in STATES])


AT_START = _state_chances({(LTRS, _IDLING): 1, (FIGS, _IDLING): 1e-4})
IN_MID_TEXT = _state_chances(
    {(LTRS, _WORD): 0.5, (LTRS, _GAP): 0.1, (LTRS, _IDLING): 0.05, (FIGS, _WORD): 0.35}
)


@cache
def moves() -> np.ndarray:
    """The chance that a signal comes next and leads to a state: (signal, state, next state)."""
    table = np.zeros((len(SIGNALS), len(STATES), len(STATES)))
    for state, (case, last, is_odd) in enumerate(STATES):
        turns_odd = 1.0 if is_odd else _TURNS_ODD.get(last, _TURNS_ODD[_GAP])
        for odd, share in (False, 1 - turns_odd), (True, turns_odd):
            for signal, chance in _next_signals(case, last, odd).items():
                for then, part in _next_states(case, odd, signal).items():
                    table[INDEX[signal], state, STATES.index(then)] += share * chance * part
    return table


def _next_signals(case: str, last: str, is_odd: bool) -> dict[str, float]:
    other = FIGS if case == LTRS else LTRS
    like = other if is_odd else case
    if last == _IDLING:
        kinds = {kind: (chance + _NEXT[like, _GAP][kind]) / 2 for kind, chance in _NEXT[like, _WORD].items()}
        kinds = _mostly(_IDLE, _STILL_IDLE, kinds | _RARE | {CR: 0.1, _SAME_SHIFT: 0.1})
    elif last == _RETURN:
        kinds = _mostly(LF, _LINE_FEED, _NEXT[like, _GAP] | _RARE | {CR: 0.5})
    else:
        kinds = _NEXT[like, last] | _RARE
    signals = {key: kinds[_KEY] * share for key, share in _keys(like).items()}
    signals |= dict.fromkeys((ALPHA, BETA, RQ), kinds[_IDLE] / len(IDLE))
    signals |= {case: kinds[_SAME_SHIFT], other: kinds[_OTHER_SHIFT]}
    signals |= {signal: kinds[signal] for signal in (SPACE, CR, LF, BLANK)}
    return {signal: chance / sum(signals.values()) for signal, chance in signals.items()}


def _mostly(kind: str, chance: float, others: dict[str, float]) -> dict[str, float]:
    return {each: (1 - chance) * share for each, share in others.items()} | {kind: chance}


def _keys(case: str) -> dict[str, float]:
    if case == LTRS:
        return {key: (1 - _EVEN_LETTERS) * _LETTERS[key] / 1000 + _EVEN_LETTERS / 26 for key in LETTERS}
    counted = 1 - _EVEN_DIGITS - _EVEN_FIGURES
    figures = {key: ITA2_FIGURES.get(key, "") for key in LETTERS}
    return {
        key: counted * _FIGURES.get(figure, 0) / 1000
        + _EVEN_DIGITS * figure.isdigit() / 10
        + _EVEN_FIGURES / 26
        for key, figure in figures.items()
    }


def _next_states(case: str, is_odd: bool, signal: str) -> dict[tuple[str, str, bool], float]:
    if signal in (LTRS, FIGS):
        return {(signal, _WORD, False): 1.0}
    if signal == BLANK:
        return {(LTRS, _WORD, False): _THIRD_SHIFT, (case, _GAP, is_odd): 1 - _THIRD_SHIFT}
    last = {SPACE: _GAP, LF: _GAP, CR: _RETURN}.get(signal, _WORD if signal in LETTERS else _IDLING)
    return {(case, last, is_odd): 1.0}
