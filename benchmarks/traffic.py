"""Random things to send."""

from string import ascii_uppercase, digits

import numpy as np


def random_number(rng: np.random.Generator) -> str:
    return "".join(rng.choice(list(digits), rng.choice([4, 5, 9])))


def random_text(rng: np.random.Generator, characters: int) -> str:
    """Groups of letters, and one in five of digits, in lines of about 60. No dictionary could help."""
    text = ""
    while len(text) < characters:
        group = rng.choice(list(digits if rng.random() < 0.2 else ascii_uppercase), rng.integers(2, 9))
        text += "".join(group) + ("\n" if len(text) - text.rfind("\n") > 55 else " ")
    return text.strip()
