"""An impulse-noise blanker, which attenuates static crashes before any filter spreads them in time."""

import numpy as np

_STEP_S = 0.002
_GROUP_STEPS = 16
_IMPULSE_RATIO = 4.0  # white noise exceeds this power ratio in under 1 step of 200
# A call's tone is on for a fifth of the time, so a far stronger tone may be attenuated a little.
_MAX_IMPULSE_DUTY = 0.2  # with less, a radar's pulses get through
_LARGEST_SAMPLE = 1e12  # anything larger is damage, and would overflow when squared


def clear_damage(samples: np.ndarray) -> None:
    """Zero, in place, the float32 or complex64 samples that are no numbers or are impossibly large."""
    components = samples.view(np.float32)
    if not np.vdot(components, components) < _LARGEST_SAMPLE**2:
        components[~(np.abs(components) < _LARGEST_SAMPLE)] = 0


def blank(fft_blocks: np.ndarray, rate_hz: float) -> None:
    """Attenuate, in place, each 2 ms step that has far more power than the 100 ms around it.

    `fft_blocks` holds float32 or complex64 samples, shaped (FFT block, sample). An impulse's amplitude is
    multiplied by the reference power over its own power.
    """
    step_samples = max(8, round(_STEP_S * rate_hz))
    groups = fft_blocks.shape[1] // (step_samples * _GROUP_STEPS)
    steps = fft_blocks[:, : groups * _GROUP_STEPS * step_samples].reshape(
        len(fft_blocks), groups, _GROUP_STEPS, step_samples
    )
    components = steps.view(np.float32)
    power = np.einsum("...i,...i->...", components, components)
    reference = reference_power(power, _MAX_IMPULSE_DUTY)
    impulses = np.nonzero(power > _IMPULSE_RATIO * reference[..., None])
    steps[impulses] *= (reference[impulses[:2]] / power[impulses])[:, None]


def reference_power(power: np.ndarray, max_duty: float) -> np.ndarray:
    """The power against which impulses are detected, shaped (row, group).

    `power` is shaped (row, group, step). A group's reference is the largest of its own median and its two
    neighbours' medians, so the edge of a burst, or a single signal of 70 ms, is never taken for an impulse.
    The reference is also at least half the power that the row exceeds in a share `max_duty` of its steps.
    """
    median = np.sort(power)[..., power.shape[2] // 2]
    reference = median.copy()
    np.maximum(reference[:, 1:], median[:, :-1], out=reference[:, 1:])
    np.maximum(reference[:, :-1], median[:, 1:], out=reference[:, :-1])
    # The units of a far stronger tone stand out like impulses, but have a higher duty cycle.
    quantile = np.sort(power.reshape(len(power), -1))[:, int((1 - max_duty) * power[0].size)]
    return np.maximum(reference, quantile[:, None] / 2)
