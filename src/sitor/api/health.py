"""The health of a live input."""

from collections.abc import Callable

from sitor.devices.capture import Block, Capture
from sitor.files.level import Level

_WARN_EVERY_S = 10.0  # of input: losses are told at most so often, and the level is judged over so long


class Health:
    """Tells of lost samples and of a bad level, without flooding the user."""

    def __init__(self, capture: Capture, warn: Callable[[str], None]) -> None:
        self._capture, self._warn = capture, warn
        self._now_s = self._quiet_until_s = self._judged_s = 0.0
        self._lost = self._told = 0
        self._level = Level()
        self._fault: str | None = None  # of the level, as last judged and ever since
        self._faults_told = set[str]()

    @property
    def trouble(self) -> str | None:
        """What is wrong with the level, for as long as it is."""
        advice = (
            "turn the level or --gain down" if self._fault == "clipped" else "check the cable and the level"
        )
        return self._fault and f"{self._capture.name}: the input is {self._fault}; {advice}"

    def note(self, block: Block, judge_level: bool = True) -> None:
        if block.notice:
            self._warn(block.notice)
        self._lost += block.lost
        self._now_s += (block.lost + len(block.samples)) / self._capture.rate_hz
        if not len(block.samples):
            return  # the gap is still growing
        if self._lost > self._told and self._now_s >= self._quiet_until_s:
            self._warn(f"{self._capture.name}: lost {self._amount(self._lost - self._told)}")
            self._told, self._quiet_until_s = self._lost, self._now_s + _WARN_EVERY_S
        if not judge_level:
            return
        self._level.check(block.samples.view("f4"))
        if self._fault != "clipped" and self._fault != self._level.fault:  # one block ends a silence
            self._fault = None
        if self._now_s >= self._judged_s + _WARN_EVERY_S:
            self._judge()

    def sum_up(self) -> None:
        if self._lost:
            self._warn(f"{self._capture.name}: lost {self._amount(self._lost)} in all")
        if words := self._capture.parting_words:
            self._warn(f"{self._capture.name}: {words}")

    def _judge(self) -> None:
        is_exact = self._capture.floats and self._level.fault == "nearly silent"  # as floats are at any level
        self._fault = None if is_exact else self._level.fault
        if (trouble := self.trouble) and trouble not in self._faults_told:
            self._faults_told.add(trouble)
            self._warn(trouble)
        self._level, self._judged_s = Level(), self._now_s

    def _amount(self, count: int) -> str:
        return f"{count} samples ({count / self._capture.rate_hz:.2f} s)"
