"""Whether a signal that has just been found belongs to one that was lost. In doubt, it does not."""

from math import inf, log10

from sitor.dsp.lock import Lock
from sitor.protocol.arq import CYCLE_UNITS
from sitor.receiver.arq.ends import Ends
from sitor.receiver.arq.exchanges import ROLES, other
from sitor.receiver.events import Role

LONGEST_OUTAGE_S = 30.0  # 32 cycles of repeats and 32 of rephasing; then both stations have given up
_LONGEST_JUMP_S = 3.0  # too short for one contact to end and another to be called
_SAME_TUNING_HZ = 15.0  # covers a wandering rate, and half a minute's drift
_SAME_LEVEL_DB = 10.0  # covers ordinary fading
_HINT = 3.0  # log odds, for being in step with an end, or having had the turn; with less, text has no role


def is_in_step(slip_units: float, gap_s: float) -> bool:
    """Whether a clock may have slipped so far in a gap. Its rate is known to about 0.15%."""
    return gap_s < LONGEST_OUTAGE_S and slip_units < 1 + 0.15 * gap_s


def is_a_jump(gap_s: float) -> bool:
    """Whether a gap is no longer than a dropped buffer or a touched dial would leave."""
    return gap_s < _LONGEST_JUMP_S


def is_tuned_like(lock: Lock, other: Lock) -> bool:
    return abs(lock.center_hz - other.center_hz) < _SAME_TUNING_HZ


def slip_units(ends: Ends, role: Role, lock: Lock) -> float:
    """How far the blocks of a lock lie from where one of the ends would send them."""
    if role not in ends.locks:
        return inf
    units = ends.block_lock(role).unit_at(lock.epoch_s)
    return abs((units + CYCLE_UNITS / 2) % CYCLE_UNITS - CYCLE_UNITS / 2)


def is_same_circuit(ends: Ends, lock: Lock, gap_s: float) -> bool:
    """Whether a lock's blocks come from one of these ends. A jump may change its timing or its tuning."""
    for role, known in ends.locks.items():
        in_step, in_tune = is_in_step(slip_units(ends, role, lock), gap_s), is_tuned_like(lock, known)
        as_strong = abs(10 * log10(lock.power / known.power)) < _SAME_LEVEL_DB
        if (in_step and in_tune) or (is_a_jump(gap_s) and (in_step or in_tune) and as_strong):
            return True
    return False


def likeliest_end(
    ends: Ends, earlier: Ends, turn_of: Role | None, gap_s: float, now_s: float
) -> tuple[Role, bool]:
    """Which of the earlier ends is the new first station, and whether that is sure.

    A master is answered sooner after its block than a slave is, so the place of the replies tells most.
    """
    lock, scores = ends.first, {}
    for role in ROLES:
        in_step = is_in_step(slip_units(earlier, role, lock), gap_s)
        scores[role] = _HINT * (in_step + (role == turn_of and is_a_jump(gap_s)))
        if partner := earlier.partner_for(lock, role):
            scores[role] += ends.reply_evidence(partner, now_s)
    role = max(ROLES, key=lambda role: scores[role])
    return role, scores[role] - scores[other(role)] >= _HINT
