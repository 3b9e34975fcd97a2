"""Russian text on a printer that has no Cyrillic, where it comes out in Latin letters."""

from collections.abc import Callable

from sitor.protocol.alphabet import Alphabet
from sitor.protocol.code import ALPHA, BLANK, FIGS, LTRS, RQ

HINT = "a station keeps using the third shift; if its text is Russian, --cyrillic prints it so"
_WATCHED = LTRS, FIGS, BLANK, ALPHA, RQ
# Russian keeps five letters and its punctuation among the figures, so it goes there and back every few words.
# Random signals do so four times running, with no other watched signal between, once in half a million.
_RUSSIAN_SHIFTS = (FIGS, BLANK) * 4


class ThirdShift:
    """Watches one transmission's signals. `hint` is called if it keeps using the shift."""

    def __init__(self, alphabet: Alphabet, hint: Callable[[str], None]) -> None:
        self._alphabet, self._hint = alphabet, hint
        self._is_seen = False
        self._latest = (LTRS,) * len(_RUSSIAN_SHIFTS)

    @property
    def unprintable(self) -> str:
        """The keys on which a letter may now stand among the figures, where ours have nothing."""
        alphabet = self._alphabet
        return "".join(alphabet.russian_figures) * (
            self._is_seen and not alphabet.cyrillic and not alphabet.us_figures
        )

    def note(self, signal: str) -> None:
        """Take the next signal that was heard for sure."""
        self._is_seen |= signal == BLANK
        if signal in _WATCHED and signal != self._latest[-1]:
            self._latest = (*self._latest[1:], signal)
            if self._latest == _RUSSIAN_SHIFTS and not self._alphabet.cyrillic:
                self._hint(HINT)
