"""The arguments of a request from the page. A ValueError tells what is wrong with one."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import UTC, datetime

from sitor.bulletins.own_ship import OwnShip
from sitor.bulletins.positions import typed_position

USUAL_LIMIT, MAX_LIMIT = 100, 10_000
MAX_SEARCH_CHARACTERS = 100


class Request(dict[str, str]):
    """The arguments by name. `own` is our ship, at the position that the visitor has set, if any."""

    def __init__(self, arguments: Mapping[str, str], own: OwnShip) -> None:
        super().__init__(arguments)
        self.own = (
            replace(own, position=typed_position(self["position"]), fix_age_s=None)
            if "position" in self
            else own
        )

    @property
    def search(self) -> str:
        """What was typed into a search."""
        if len(search := self.get("search", "")) > MAX_SEARCH_CHARACTERS:
            raise ValueError(f"a search is at most {MAX_SEARCH_CHARACTERS} characters")
        return search

    @property
    def limit(self) -> int:
        """How many entries of a list are wanted."""
        return self.number("limit", USUAL_LIMIT, 1, MAX_LIMIT)

    def number(self, name: str, usual: int = 0, least: int = 0, most: int = 10**12) -> int:
        """An argument that is a whole number."""
        typed = self.get(name, str(usual))
        if not re.fullmatch("[0-9]{1,13}", typed) or not least <= int(typed) <= most:
            raise ValueError(f"{name} must be a whole number from {least} to {most}")
        return int(typed)

    def choice(self, name: str, choices: Collection[str]) -> str:
        """An argument that is one of `choices`, and the first unless it is given."""
        if (chosen := self.get(name, next(iter(choices)))) not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}")
        return chosen

    def time_s(self, name: str, usual_s: float) -> float:
        """An argument that is a date or a time in ISO 8601, which is UTC unless it says otherwise."""
        if name not in self:
            return usual_s
        try:
            # In a URL, the plus of +01:00 arrives as a space unless it was escaped.
            typed = datetime.fromisoformat(re.sub(r"(:[\d.]+) (\d\d:?\d\d)$", r"\1+\2", self[name]))
            return typed.replace(tzinfo=typed.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError):
            raise ValueError(
                f"{name} must be a date or a time, as 2026-01-31 or 2026-01-31T12:00:00Z"
            ) from None
