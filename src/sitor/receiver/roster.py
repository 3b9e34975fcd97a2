"""The readers of a band, and the state that each one is in.

    found ──> HEARD <──> QUIET ──> FORMER ──> forgotten
                └─────────────────────^

A reader that is HEARD keeps its channel to itself. One that is QUIET still listens, but a new reader may
carry on from it, or make it give way. A FORMER one is kept only so that nothing is read twice.
"""

from enum import Enum, auto

from sitor.receiver.activity import Activity
from sitor.receiver.lookout import SAME_CHANNEL_HZ, is_among
from sitor.receiver.reader import Reader

_YIELD_AFTER_S = 1.4  # longer than a block that is missed, or two pairs
_REMEMBER_S = 90.0  # longer than the filter bank does


class State(Enum):
    HEARD = auto()
    QUIET = auto()
    FORMER = auto()


class Roster:
    def __init__(self) -> None:
        self.active: dict[Reader, int] = {}
        """Those that are not former, each with its serial number."""
        self.former: list[Reader] = []
        self.just_ended: dict[Reader, int] = {}
        self._count = 0

    def add(self, reader: Reader) -> None:
        self._count += 1
        self.active[reader] = self._count

    def retire(self, reader: Reader) -> None:
        self.just_ended[reader] = self.active.pop(reader)
        self.former.append(reader)
        for lock in reader.lock, *reader.transmitters:
            lock.channel.filter_cache.clear()  # up to a megabyte, which a former reader seldom needs

    def forget(self, now_s: float) -> None:
        self.former = [each for each in self.former if now_s - each.heard_until_s < _REMEMBER_S]

    def state(self, reader: Reader) -> State:
        if reader not in self.active:
            return State.FORMER
        return State.HEARD if reader.quiet_s < _YIELD_AFTER_S else State.QUIET

    def taken_hz(self) -> list[float]:
        return [float(each.lock.center_hz) for each in self.active if self.state(each) is State.HEARD]

    def is_taken(self, center_hz: float) -> bool:
        return is_among(center_hz, self.taken_hz())

    def on(self, center_hz: float) -> list[Reader]:
        """The readers that a channel has had, the latest first."""
        readers = (each for each in (*self.former, *self.active) if is_on(each, center_hz))
        return sorted(readers, key=lambda each: -each.heard_until_s)

    def activity(self) -> tuple[Activity, ...]:
        return tuple(reader.activity(serial) for reader, serial in (self.just_ended | self.active).items())


def is_on(reader: Reader, center_hz: float) -> bool:
    return abs(reader.lock.center_hz - center_hz) < SAME_CHANNEL_HZ
