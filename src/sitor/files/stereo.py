"""Several channels of audio as one, and whether two channels are audio at all or IQ."""

from collections.abc import Iterable, Iterator

import numpy as np

from sitor.dsp.fourier import fast_length

_STEP_S = 0.5
_SLICES = 20  # in a step, which makes bins of 40 Hz
_BAND_BINS = 6  # a band of 240 Hz holds most of a signal; one begins every 80 Hz
_HUM_BANDS = 2
_KEPT = 0.94  # of the evidence from step to step, so it lasts some 8 s
_SURE_SIGMAS = 6.0


def in_steps(blocks: Iterable[np.ndarray], rate_hz: float) -> Iterator[np.ndarray]:
    """The same frames in steps of half a second, so that nothing below depends on how they were cut."""
    step = _SLICES * _slice_frames(rate_hz)
    pending: list[np.ndarray] = []
    count = 0
    for block in blocks:
        pending.append(block)
        count += len(block)
        if count >= step:
            frames = np.concatenate(pending)
            count %= step
            yield from frames[: len(frames) - count].reshape(-1, step, frames.shape[1])
            pending = [frames[len(frames) - count :]]
    if count:
        yield np.concatenate(pending)


class IqTest:
    """Tells IQ from stereo by how the two channels are related at each frequency.

    A signal in IQ is equally strong in both, and a quarter of a turn apart. In stereo it is in phase,
    opposed, or stronger on one side. Silence, and noise that differs between the channels, tell nothing.
    """

    def __init__(self, rate_hz: float) -> None:
        self._bands = _Bands(rate_hz)
        self._sums = self._squares = self._overall = np.zeros((4, self._bands.count))
        self._best_sigmas, self._best_guess = 0.0, False

    def feed(self, step: np.ndarray) -> bool | None:
        """True once it is sure of IQ, False once sure of stereo."""
        left, right = spectra = self._bands.spectra(step.T)
        left_power, right_power = self._bands.add(spectra.real**2 + spectra.imag**2)
        cross = 2 * self._bands.add(left * right.conj())
        # Stokes parameters: the power, two measures of being in line, and one of rotation.
        stokes = np.array([left_power + right_power, left_power - right_power, cross.real, cross.imag], float)
        self._sums = _KEPT * self._sums + stokes.sum(axis=1)
        self._squares = _KEPT**2 * self._squares + (stokes**2).sum(axis=1)
        self._overall = self._overall + stokes.sum(axis=1)

        power, evidence = self._sums[0], np.abs(self._sums[1:])
        evidence[:, power < 1e-3 * power.max()] = 0  # mere sidelobes
        evidence[:2, :_HUM_BANDS] = 0
        evidence[:2] *= evidence[:2] > 0.08 * power  # I and Q are never quite balanced
        # Measured against its own scatter, one static crash is never significant, however loud.
        sigmas = evidence / np.sqrt(self._squares[1:] + 1e-100)
        if (best := sigmas.max()) > self._best_sigmas:
            unequal, in_phase, rotating = np.where(sigmas > 0.7 * best, evidence, 0).sum(axis=1)
            self._best_sigmas, self._best_guess = best, bool(rotating > np.hypot(unequal, in_phase))
        return self._best_guess if best > _SURE_SIGMAS else None

    def guess(self) -> bool:
        """The likelier answer, when the input is too short or too featureless to be sure."""
        # An IQ signal at 0 Hz turns both ways, so all that shows is that it is not in line.
        power, unequal, in_phase, _ = self._overall
        at_zero = power[0] > power[3:].max(initial=0)
        if at_zero and np.hypot(unequal[0], in_phase[0]) < 0.3 * power[0]:
            return True
        if self._best_sigmas > 4:
            return self._best_guess
        return bool(np.hypot(unequal.sum(), in_phase.sum()) < 0.3 * power.sum())


class Mixer:
    """Adds up the channels that carry a signal, each turned the same way up and at the same noise level.

    A channel with nothing but noise is left out, however loud, for as long as another has a signal.
    """

    def __init__(self, rate_hz: float, channels: int) -> None:
        self._bands = _Bands(rate_hz)
        self._cross = np.zeros((channels, channels, self._bands.count))
        self._slices = 0.0
        self._signs = np.ones(channels)

    def mix(self, step: np.ndarray) -> np.ndarray:
        channels = np.ascontiguousarray(step.T)
        if all(np.array_equal(channels[0], other) for other in channels[1:]):
            return channels[0]
        spectra = self._bands.spectra(channels)
        parts = np.concatenate([spectra.real, spectra.imag], axis=1)
        self._cross = _KEPT * self._cross + self._bands.add(np.einsum("asf,bsf->abf", parts, parts))
        self._slices = _KEPT * self._slices + _SLICES
        return self._weights().astype(np.float32) @ channels

    def _weights(self) -> np.ndarray:
        power = np.einsum("aaf->af", self._cross)
        live = power.max(axis=1) > 1e-12 * power.max()
        if not live.any():
            return np.ones(len(power)) / len(power)
        # The floor is the median over 1800 Hz; a clean signal gets one 40 dB down.
        near = np.lib.stride_tricks.sliding_window_view(
            np.pad(power, ((0, 0), (10, 10)), "reflect"), 21, axis=1
        )
        floor = np.sort(near, axis=2)[:, :, 10] + 1e-4 * power.mean(axis=1, keepdims=True) + 1e-60
        above = power > floor * (1 + _SURE_SIGMAS / np.sqrt(self._slices * _BAND_BINS))
        above[:, :_HUM_BANDS] = False
        chosen = live & above.any(axis=1)
        chosen = chosen if chosen.any() else live

        telling = above.any(axis=0) if above.any() else slice(None)
        shared = self._cross[:, :, telling].sum(axis=2)
        lead = chosen.argmax()
        related = np.abs(shared[lead]) > 0.1 * np.sqrt(shared[lead, lead] * shared.diagonal())
        self._signs = np.where(related, np.sign(shared[lead]) * self._signs[lead], self._signs)
        noise = floor.mean(axis=1)
        return chosen * self._signs * np.sqrt(noise.max() / noise / chosen.sum())


def _slice_frames(rate_hz: float) -> int:
    return fast_length(round(rate_hz * _STEP_S / _SLICES))


class _Bands:
    """Coarse spectra of a step."""

    def __init__(self, rate_hz: float) -> None:
        length = _slice_frames(rate_hz)
        self._window = (np.hanning(length + 1)[:-1] / length).astype(np.float32)
        self.count = (length // 2 - 1) // 2 - 2

    def spectra(self, channels: np.ndarray) -> np.ndarray:
        """By channel, slice and bin. The first two bins, which hold any DC offset, are left out."""
        length = len(self._window)
        count = channels.shape[1] // length
        slices = np.ascontiguousarray(channels[:, : count * length]).reshape(len(channels), count, length)
        slices = slices - slices[:, :, :1]  # or a steady offset would leave a pattern of rounding errors
        return np.fft.rfft(slices * self._window)[:, :, 2 : 2 * self.count + _BAND_BINS]

    def add(self, bins: np.ndarray) -> np.ndarray:
        """Sum the last axis into bands."""
        pairs = bins[..., ::2] + bins[..., 1::2]
        return pairs[..., :-2] + pairs[..., 1:-1] + pairs[..., 2:]
