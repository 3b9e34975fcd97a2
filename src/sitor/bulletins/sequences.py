"""A copy as the sequence that is aligned, `|EA39|text`, and the log-odds that each character is right."""

import re
from collections.abc import Sequence

import numpy as np

from sitor.bulletins.alignment import PAD
from sitor.events import NavtexEvent
from sitor.protocol.navtex import LOST_ID
from sitor.protocol.quality import LEAST_ERROR_PROBABILITY, from_phred

ID, TEXT = slice(1, 5), slice(6, None)
STAR = ord("*")
_MAX_ERROR_PROBABILITY = 0.45  # a character that was printed at all counts for something
# A date-time group that has one of the first three lines to itself, or shares that with a station's name.
_STAMP = re.compile(
    rf".{{6}}(?:.*\n){{0,2}}?(?:[^\d\n]*RADIO\W+?)?"
    rf"((?=(?:[*{PAD}]*\d){{3}})(?:[\d*{PAD}-]{{10}} )?[\d*{PAD}:]{{4,9}} ?[UZ*][A-Z*]{{0,2}}"
    rf"(?: [\d*]{{2}}(?= ))?(?: [A-Z*{PAD}]{{3,9}})?(?: [\d*{PAD}]{{2,5}})?) *\n"
)


def sequence_of(copy: NavtexEvent) -> str:
    """The copy's id and text, with a star at an end that may have been lost."""
    text = "*" * _lacks_start(copy) + copy.text.replace(PAD, "*") + "*" * (not copy.complete)
    return f"|{copy.id.replace(PAD, '*'):*<4.4}|{text}"


def log_odds_of(copy: NavtexEvent) -> np.ndarray:
    """The log-odds that each character of a copy's sequence is right, shaped (character,)."""
    if has_quality(copy):
        # The bars have the highest quality, and an added star has no vote.
        quality = f"~{copy.id_quality}~{'!' * _lacks_start(copy)}{copy.quality}{'!' * (not copy.complete)}"
        error_probabilities = from_phred(quality).clip(max=_MAX_ERROR_PROBABILITY)
    else:
        error_probabilities = np.full(len(sequence_of(copy)), _error_probability_from_snr(copy))
    return np.log(1 / error_probabilities - 1).astype(np.float32)


def has_quality(copy: NavtexEvent) -> bool:
    """Whether a copy has Phred quality strings that fit its id and its text.

    False for a copy from an older log, or one whose id or text has been edited to another length.
    """
    return (len(copy.id_quality or ""), len(copy.quality or "")) == (len(LOST_ID), len(copy.text))


def stamp_columns(aligned: Sequence[str]) -> np.ndarray:
    """A mask of the columns in which any of some aligned sequences has its stamp.

    The stamp is the time with which a message opens. Some stations put a new one on each repeat.
    """
    is_stamp = np.zeros(len(aligned[0]), bool)
    for match in filter(None, map(_STAMP.match, aligned)):
        is_stamp[slice(*match.span(1))] = True
    return is_stamp


def is_figure(characters: np.ndarray) -> np.ndarray:
    """A mask of the code points that are digits."""
    return (characters >= ord("0")) & (characters <= ord("9"))


def is_blank(characters: np.ndarray) -> np.ndarray:
    """A mask of the code points that are spaces, control characters such as newlines, or pads."""
    return (characters <= ord(" ")) | (characters == ord(PAD))


def _lacks_start(copy: NavtexEvent) -> bool:
    """Whether a copy has lost its id, and has no star to show that its text may have lost its start."""
    return copy.id == LOST_ID and not copy.text.startswith(("*", PAD))


def _error_probability_from_snr(copy: NavtexEvent) -> float:
    """For older logs: the probability that a printed character is wrong, as fitted to simulated paths.

    Fades cause more errors than the mean SNR would, and the gaps tell how many fades there were. The
    stronger a signal is, the sooner the receiver stars unreliable characters, and so the fewer errors pass.
    """
    snr_db, gaps = min(max(copy.snr_db, 0), 40), len(re.findall(r"\*+", copy.text))
    errors_per_gap = 1.7 * 10 ** (-max(snr_db - 7.5, 0) / 2)
    in_fades = (errors_per_gap * (gaps + 0.3) + 0.003 * gaps) / (len(copy.text) + 100)
    # Weak text gets few stars, so it may have been through fades and show no gap.
    unstarred = 0.05 * 10 ** (-snr_db / 5.5 - max(snr_db - 9, 0))
    return min(max(0.08 * 10 ** (-0.42 * snr_db), unstarred, in_fades, LEAST_ERROR_PROBABILITY), 0.2)
