"""Whether a signal that has just been found belongs to one that was lost. In doubt, it does not."""

from math import inf

from sitor.dsp.lock import Lock
from sitor.protocol.arq import CYCLE_UNITS
from sitor.receiver.arq.ends import Ends
from sitor.receiver.arq.exchanges import ROLES, other
from sitor.receiver.continuity import apart_db, is_disturbed, slip_units
from sitor.receiver.events import Role

LONGEST_OUTAGE_S = 30.0  # 32 cycles of repeats and 32 of rephasing; then both stations have given up
# These keep apart two contacts that fade in turn on one channel (`co-channel` in benchmarks/rough.py).
_LONGEST_JUMP_S = 2.2  # a buffer of 0.7 s, and a broken block on each side of it
_SAME_TUNING_HZ, _DRIFT_HZ_PER_S = 4.0, 0.15
_SAME_LEVEL_DB = 6.0
_HINT = 3.0  # log odds, for being in step with an end, or having had the turn; with less, text has no role


def is_in_step(slipped_units: float, gap_s: float, doubt: float = 1.0) -> bool:
    """Whether a clock may have slipped so far in a gap. Readable traffic gives its rate to 0.05%."""
    return gap_s < LONGEST_OUTAGE_S and slipped_units < doubt * (0.5 + 0.05 * gap_s)


def is_a_jump(gap_s: float) -> bool:
    """Whether a gap is no longer than a dropped buffer or a touched dial would leave."""
    return gap_s < _LONGEST_JUMP_S


def is_tuned_like(lock: Lock, other: Lock, gap_s: float) -> bool:
    return abs(lock.center_hz - other.center_hz) < _SAME_TUNING_HZ + _DRIFT_HZ_PER_S * gap_s


def slip_from(ends: Ends, role: Role, lock: Lock) -> float:
    """By how many units the blocks of a lock lie from where one of the ends would send them."""
    return slip_units(ends.block_lock(role), lock, CYCLE_UNITS) if role in ends.locks else inf


def is_same_circuit(ends: Ends, lock: Lock, channel_noise: float, gap_s: float) -> bool:
    """Whether a lock's blocks come from one of these ends. A jump changes either their timing or tuning."""
    # Where two contacts share the channel, either may be near enough to pass for the other.
    is_alone = not is_disturbed(lock, channel_noise)
    for role, known in ends.locks.items():
        in_step, in_tune = is_in_step(slip_from(ends, role, lock), gap_s), is_tuned_like(lock, known, gap_s)
        if in_step and in_tune and (is_alone or is_a_jump(gap_s)):
            return True
        as_strong = apart_db(lock, known) < _SAME_LEVEL_DB
        if (in_step or in_tune) and is_alone and is_a_jump(gap_s) and as_strong:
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
        in_step = is_in_step(slip_from(earlier, role, lock), gap_s)
        scores[role] = _HINT * (in_step + (role == turn_of and is_a_jump(gap_s)))
        if partner := earlier.partner_for(lock, role):
            scores[role] += ends.reply_evidence(partner, now_s)
    role = max(ROLES, key=lambda role: scores[role])
    return role, scores[role] - scores[other(role)] >= _HINT
