"""The loop that recordings and live captures share: blocks of samples in, a step for each out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypedDict

import numpy as np

from sitor.api.pauses import EarlyCalls
from sitor.devices.capture import Block
from sitor.events import Event
from sitor.receiver.activity import Activity
from sitor.receiver.receiver import Receiver


class Receiving(TypedDict):
    """The user's keywords for `Receiver`."""

    lsb: bool
    center_hz: float | None
    mode: Literal["arq", "fec", "dsc"] | None
    us_figures: bool
    cyrillic: bool


@dataclass(frozen=True, slots=True)
class Step:
    """The input moved on by `lost` samples or by `samples`, and that brought these events."""

    events: list[Event]
    receiver: Receiver
    samples: np.ndarray | None = None
    lost: int = 0

    @property
    def activity(self) -> tuple[Activity, ...]:
        """Ask before the next step. It is worked out only for those who do."""
        return self.receiver.activity


def receive(receiver: Receiver, blocks: Iterator[Block]) -> Iterator[Step]:
    """The last step is what was still pending, also before a failure to read, or Ctrl-C, is passed on."""
    failure: BaseException | None = None
    early = EarlyCalls()
    while True:
        try:
            block = next(blocks)
        except StopIteration:
            break
        except (OSError, KeyboardInterrupt) as error:
            failure = error
            break
        if block.lost:
            yield Step(early.without(receiver.skip(block.lost)), receiver, lost=block.lost)
        if len(block.samples):
            yield Step(early.without(receiver.feed(block.samples)), receiver, block.samples)
        else:
            yield Step(early.pending_in(receiver) if block.paused else [], receiver)
    yield Step(early.without(receiver.flush()), receiver)
    if failure:
        raise failure


def check_center(center_hz: float | None, rate_hz: float, iq: bool) -> None:
    lowest_hz, highest_hz = -rate_hz / 2 * iq, rate_hz / 2
    if center_hz is not None and not lowest_hz <= center_hz <= highest_hz:
        raise ValueError(
            f"a center of {center_hz:.10g} Hz is outside its band, {lowest_hz:z.10g} to {highest_hz:.10g} Hz;"
            " it is an offset in the input"
        )
