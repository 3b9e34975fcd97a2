"""The states of a mode A station, what it remembers of a contact, and what it reports.

STANDBY -+-> CALLING -> NAMING ---> SENDING ---> GIVING         SENDING -> ENDING -> STANDBY
         |                             ^            |
         |                        CONFIRMING        |
         |                             ^            v
         |                          TAKING <--- RECEIVING
         +-> CHECKING ------------------------------^

Four-signal contacts skip NAMING and CHECKING. After 32 cycles without progress the master is CALLING
again and the slave AWAITING that call, with the contact kept. That is rephasing.
"""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Literal

from sitor.protocol.code import CS1
from sitor.protocol.identity import Station
from sitor.protocol.link.inbox import Inbox
from sitor.protocol.link.outbox import Block

Phase = Literal["standby", "calling", "sending", "receiving", "rephasing"]


class State(Enum):
    STANDBY = auto()
    CALLING = auto()
    NAMING = auto()
    """The master sends its identity."""
    CHECKING = auto()
    """The slave answers it with check-sums."""
    SENDING = auto()
    GIVING = auto()
    """β α β, until the other end confirms that it is the sender."""
    RECEIVING = auto()
    TAKING = auto()
    """CS3, until the sender gives way."""
    CONFIRMING = auto()
    """RQ, until the old sender asks for a block."""
    ENDING = auto()
    AWAITING = auto()
    """The slave is silent, and waits for the master to call again."""


class Outcome(StrEnum):
    ENDED = "ended"
    """By either station, in good order."""
    IDLE = "idle"
    UNANSWERED = "unanswered"
    REFUSED = "refused"
    """The called station is busy, or still holds another link."""
    WRONG_STATION = "wrong station"
    LOST = "lost"


class News(Enum):
    CALLED = auto()
    ANSWERED = auto()
    IDENTIFIED = auto()
    RECEIVED = auto()
    DELIVERED = auto()
    PAUSED = auto()
    """The other end has the turn, and nothing to say."""
    TURN_OVER = auto()
    """The other end has stopped sending."""
    CLOSED = auto()


@dataclass(slots=True)
class Contact:
    """All that outlasts rephasing."""

    is_master: bool
    called: Station
    caller: Station | None
    inbox: Inbox
    is_sender: bool
    established: bool = False
    rephasing: bool = False
    """From the loss of the other end until a block gets through again."""
    pending: Block | None = None
    """Sent, and not yet acknowledged."""
    pending_for: str = CS1
    asking: str = CS1
    wants_turn: bool = False
    has_asked_for_turn: bool = False
    """CS3 has gone out, as the acknowledgement of the last good block."""
    idle_cycles: int = 0
    doubted_cycle: int | None = None
    """When a block came that may be either text or the end of a call."""
    outcome: Outcome | None = None
    """Once it is set, the contact is brought to an end."""


@dataclass(frozen=True, slots=True)
class Report:
    news: News
    contact: Contact
    text: str = ""
