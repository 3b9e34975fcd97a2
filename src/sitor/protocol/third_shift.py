"""Russian text on a printer that has no Cyrillic, where it comes out in Latin letters."""

from collections.abc import Callable

from sitor.protocol.alphabet import Alphabet
from sitor.protocol.code import BLANK, LETTERS

HINT = "a station keeps using the third shift; if its text is Russian, --cyrillic prints it so"
_USES = 2  # one may be an error


class ThirdShift:
    """Watches one transmission's signals. `hint` is called if it keeps using the shift."""

    def __init__(self, alphabet: Alphabet, hint: Callable[[str], None]) -> None:
        self._alphabet, self._hint = alphabet, hint
        self._is_seen = self._has_shifted = False
        self._uses = 0

    @property
    def unprintable(self) -> str:
        """The keys on which a letter may now stand among the figures, where ours have nothing."""
        alphabet = self._alphabet
        return "".join(alphabet.russian_figures) * (
            self._is_seen and not alphabet.cyrillic and not alphabet.us_figures
        )

    def note(self, signal: str) -> None:
        if self._has_shifted and signal in LETTERS:
            self._uses += 1
            if self._uses == _USES and not self._alphabet.cyrillic:
                self._hint(HINT)
        self._has_shifted = signal == BLANK
        self._is_seen |= self._has_shifted
