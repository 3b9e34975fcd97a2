"""The erasure rule: the thresholds on a character's error probability above which it prints as a star, `*`.

In strong text, a character is a star if its error probability is over 2%, or 1% for a figure. In weak text a
character is a star only if it is likelier wrong than right. Text is strong if its Eb/N0, averaged over the
last minute, is at least 11 dB, or 14 dB in mode A.

There are two regimes because the errors of strong text lie in fades and crashes, where stars on a few
unreliable characters make the line right. In weak text every character is slightly unreliable: the low
threshold would star ten right characters for each wrong one, and still leave errors in most lines.
"""

import numpy as np

MODE_B_STRONG_DB = 11.0  # below this, the strong text's threshold costs sensitivity in multipath
MODE_A_STRONG_DB = MODE_B_STRONG_DB + 3  # mode A sends each signal once, and so with half the energy
_SNR_WINDOW_S = 60.0  # so that a fade does not pass for weak text
_LETTER_THRESHOLD = 0.02  # in a fade or at a recorder's fault, it costs a star or two at each edge
_FIGURE_THRESHOLD = 0.01  # a word survives a wrong letter, and a position does not survive a wrong digit
_WEAK_THRESHOLD = 0.5


class StarRule:
    """The erasure rule for one transmission, whose text is strong from a mean Eb/N0 of `strong_db`.

    >>> rule, errors, is_figure = StarRule(11), np.array([0.2, 0.015, 0.015]), np.array([False, False, True])
    >>> rule.note(snr_db=20, time_s=0)
    >>> rule.starred(errors, is_figure).astype(int)
    array([1, 0, 1])
    >>> rule.note(snr_db=5, time_s=61)
    >>> rule.starred(errors, is_figure).astype(int)
    array([0, 0, 0])
    """

    def __init__(self, strong_db: float) -> None:
        self._strong_db = strong_db
        self._snrs_db: dict[float, float] = {}  # Eb/N0, by the time of measurement in seconds
        self._is_strong = True

    def note(self, snr_db: float, time_s: float) -> None:
        """Record the Eb/N0 measured at `time_s`, and choose the regime by the window's mean linear Eb/N0.

        Until the first measurement, text counts as strong.
        """
        self._snrs_db = {
            at_s: noted_db for at_s, noted_db in self._snrs_db.items() if at_s > time_s - _SNR_WINDOW_S
        }
        self._snrs_db[time_s] = snr_db
        mean_snr = sum(10 ** (noted_db / 10) for noted_db in self._snrs_db.values()) / len(self._snrs_db)
        self._is_strong = mean_snr >= 10 ** (self._strong_db / 10)

    def starred(self, error_probabilities: np.ndarray, is_figure: np.ndarray) -> np.ndarray:
        """A mask of the characters that print as stars. Both inputs and the mask are shaped (character,)."""
        strong_thresholds = np.where(is_figure, _FIGURE_THRESHOLD, _LETTER_THRESHOLD)
        return error_probabilities > (strong_thresholds if self._is_strong else _WEAK_THRESHOLD)
