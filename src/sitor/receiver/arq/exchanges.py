"""Who sends the block in each cycle of a contact.

An exchange is the slave's burst and then the master's. One of them is a block,
and the other a single signal:

    slave ISS    | S S S |     . . | M |
    master ISS   | S | . .     | M M M |

The start of the slave's burst and the end of the master's never move.
"""

from dataclasses import dataclass

import numpy as np

from sitor.dsp.estimate import Decision
from sitor.dsp.runs import present
from sitor.protocol.contact import Block
from sitor.receiver.arq.bursts import CLEAR_BLOCK, UNHEARD, Bursts
from sitor.receiver.events import Role

ROLES: tuple[Role, Role] = ("slave", "master")
SINGLE_SLOT: dict[Role, int] = {"slave": 0, "master": 2}
_CHANGE_OVER_COST = 8.0  # more than one clean block gives, so that a stray one changes nothing
_AUDIBLE = 6.0  # over noise, in a block: below this, its likeliest signals are those that noise spells
_KEYED = 5.0  # over noise, in a block: so a fade does not count as interference


def other(role: Role) -> Role:
    return "slave" if role == "master" else "master"


@dataclass(frozen=True, slots=True)
class Exchanges:
    """Arrays have one entry for each exchange."""

    bursts: dict[Role, Bursts]
    """Of the ends that have been found."""
    senders: list[Role]
    blocks: np.ndarray
    """The evidence for the sender's block."""
    controls: np.ndarray
    """The evidence for the other end's signal."""

    @classmethod
    def weigh(cls, bursts: dict[Role, Bursts], sender: Role) -> "Exchanges":
        """`sender` is the end that sent the block before these."""
        unheard = np.full(len(next(iter(bursts.values())).scores), UNHEARD)
        block = dict.fromkeys(ROLES, unheard) | {
            role: each.in_lock(np.maximum(each.traffic, each.call) if role == "master" else each.traffic)
            for role, each in bursts.items()
        }
        control = {
            role: bursts[role].control(SINGLE_SLOT[role]) if role in bursts else unheard for role in ROLES
        }
        stays, changes = (
            np.maximum(block[role], 0) + np.maximum(control[other(role)], 0)
            for role in (sender, other(sender))
        )
        changed = present(changes - stays, _CHANGE_OVER_COST, already=False)
        return cls(
            bursts,
            [other(sender) if each else sender for each in changed],
            np.where(changed, block[other(sender)], block[sender]),
            np.where(changed, control[sender], control[other(sender)]),
        )

    @property
    def evidence(self) -> np.ndarray:
        """For either end being on the air."""
        return np.maximum(np.maximum(self.blocks, self.controls), self.blocks + self.controls)

    @property
    def jammed(self) -> np.ndarray:
        """Where the sender's block is due, there is keying, and it is no block."""
        strength = {role: bursts.null.sum(axis=1) for role, bursts in self.bursts.items()}
        keyed = [role in strength and strength[role][i] > _KEYED for i, role in enumerate(self.senders)]
        return np.array(keyed) & (self.blocks < UNHEARD)

    def block(self, index: int) -> Block | None:
        """The sender's block in one exchange, if it can be read at all."""
        if (bursts := self.bursts.get(self.senders[index])) is None:
            return None
        # What is keyed throughout, and is no block, spells signals only by chance.
        is_garbled = self.blocks[index] < UNHEARD and bursts.null[index].min() > 0
        if is_garbled or bursts.scores[index].max(axis=1).sum() < _AUDIBLE:
            return None
        return Block(bursts.slots.lock.time_s(bursts.slots.starts[3 * index]), bursts.rows[index])

    def control(self, index: int) -> np.ndarray:
        """The chances of the other end's signal in one exchange."""
        role = other(self.senders[index])
        return self.bursts[role].rows[index, SINGLE_SLOT[role]]

    def first_call(self, since: int) -> int | None:
        """The exchange in which the master is first seen to call, from some exchange on."""
        if "master" not in self.bursts:
            return None
        calls = (self.bursts["master"].call > CLEAR_BLOCK) & (np.array(self.senders) == "master")
        twice = np.flatnonzero(calls[since:-1] & calls[since + 1 :])
        return since + int(twice[0]) if twice.size else None

    def decision(self, role: Role, counted: np.ndarray) -> Decision:
        """What one end was heard to send in the exchanges that are counted."""
        sends = np.array(self.senders) == role
        slots = np.repeat((counted & sends & (self.blocks > 0))[:, None], 3, axis=1)
        slots[:, SINGLE_SLOT[role]] |= counted & ~sends & (self.controls > 0)
        return self.bursts[role].decision(slots)
