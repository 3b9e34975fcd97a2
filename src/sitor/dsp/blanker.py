"""Takes out static crashes while they are still short, before any filter spreads them."""

import numpy as np

_STEP_S = 0.002
_GROUP_STEPS = 16
_CRASH_RATIO = 4.0  # white noise is so loud in under 1 step of 200
# A call's tone is on for a fifth of the time, so one that is far the stronger may be turned down a little.
_COMMON_SHARE = 0.2  # with less, a radar's pulses get through


def blank(frames: np.ndarray, rate_hz: float) -> None:
    """Turn down, in place, each 2 ms of each row that is far louder than the 100 ms around it."""
    step = max(8, round(_STEP_S * rate_hz))
    groups = frames.shape[1] // (step * _GROUP_STEPS)
    steps = frames[:, : groups * _GROUP_STEPS * step].reshape(len(frames), groups, _GROUP_STEPS, step)
    parts = steps.view(np.float32)
    power = np.einsum("...i,...i->...", parts, parts)
    usual = usual_power(power, _COMMON_SHARE)
    crashes = np.nonzero(power > _CRASH_RATIO * usual[..., None])
    steps[crashes] *= (usual[crashes[:2]] / power[crashes])[:, None]


def usual_power(power: np.ndarray, common_share: float) -> np.ndarray:
    """From (row, group, step) to what each group is held against: the loudest of three neighbouring medians.

    So the edge of a burst, or a single signal of 70 ms, is never taken for a crash.
    """
    median = np.sort(power)[..., power.shape[2] // 2]
    usual = median.copy()
    np.maximum(usual[:, 1:], median[:, :-1], out=usual[:, 1:])
    np.maximum(usual[:, :-1], median[:, 1:], out=usual[:, :-1])
    # Where one tone is far the stronger, its units stand out like crashes. But they fill more of the time.
    common = np.sort(power.reshape(len(power), -1))[:, int((1 - common_share) * power[0].size)]
    return np.maximum(usual, common[:, None] / 2)
