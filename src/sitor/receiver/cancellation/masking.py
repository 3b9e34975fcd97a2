"""Decides where a station may be masking another signal, and so where its residual is searched.

Rebuilding a station costs more than reading it, so cheap signs stand guard: power where and when the station
sends none, and skirts that are lopsided. A station that shows a sign and yields nothing backs off.
"""

from collections.abc import Iterator

import numpy as np

from sitor.dsp.baseband import Baseband
from sitor.dsp.energy_detector import Candidates
from sitor.dsp.fourier import phasors
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock, tone_pair
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.receiver.acquisition import Prospect
from sitor.receiver.band import Band
from sitor.receiver.cancellation.replica import Replica, Residual
from sitor.receiver.features import detect
from sitor.receiver.lookout import SAME_CHANNEL_HZ

_REACH_HZ = 600  # a station masks nothing beyond, since its skirts are 45 dB down there
_SIGN_FRAMES = 4  # the signs are taken so often, over so many frames
_SEARCH_FRAMES = 9  # holds a DSC call's phasing, even if the signs are late
# Frames to wait after each search that fails: short while a call or its phasing may still be arriving.
_WAITS = (2, 2, 2, 4, 8, 16, 32, 64)
# A station that wanders or flutters more cannot be rebuilt, and what is left of it would be itself.
_MOST_WANDER, _MOST_SPREAD_HZ = 1000.0, 6.0
_RISE = 2.0  # so many times the greatest sign of late is a new signal
_GREATEST_KEPT = 0.95  # from one sign to the next, so it halves in 50 s
_LEAST_SIGN = 1.4  # a signal at 4 dB gives 2, and noise alone 0.8 ± 0.1
_SPILL = 2e-4  # of a station's power: what clean keying leaves in its idle tone, or a good replica in either
_LOPSIDED = 1.5  # a code of four units and three leaves the skirts almost so uneven
_LEAST_HELD_UNITS = 4  # in a frame; mode A holds about 8, and a mean of fewer is mostly chance
_LEAST_SNR_TO_HIDE = 50.0  # a weaker station's skirts lie under the noise
_LEAST_EXCESS = 0.5  # over the noise, in the residual: about 0 dB
_PIECE_SAMPLES = 200  # of the residual, for a spectrum in steps of 8 Hz
_SHADOW = 100.0  # what stands less far above a station's skirt may be missed by the energy detector


def skirt(apart_hz: np.ndarray) -> np.ndarray:
    """The share of a station's power that reaches the nearer tone of another. It falls as f⁻⁴."""
    beyond = 0.1 * (100 / np.maximum(apart_hz - 85, 1)) ** 4 * (apart_hz < _REACH_HZ)
    return np.where(apart_hz < SAME_CHANNEL_HZ, 1.0, beyond)


class Suspicion:
    """Whether one station's residual is worth a search."""

    def __init__(self, band: Band, replica: Replica) -> None:
        self._band, self._replica = band, replica
        self._sign_at = self._search_at = band.channelizer.hops + 1
        self._tries, self._sign, self._greatest = 0, 0.0, 0.0

    def is_due(self) -> bool:
        """Ask once a frame. The search is taken to fail."""
        frame, ended = self._band.channelizer.hops, self._band.ended
        if self._band.now_s - self._replica.stop_s > _SIGN_FRAMES * self._band.channelizer.hop_s:
            return False
        if self._replica.neighbours and not self._band.is_batch_whole:  # their replicas are not yet due
            return False
        lock = self._replica.reader.lock
        if lock.timing.noise_scale > _MOST_WANDER or lock.channel.spread_hz > _MOST_SPREAD_HZ:
            return False
        if frame >= self._sign_at or ended:
            noise = self._band.noise_beside(lock)
            self._sign_at = frame + _SIGN_FRAMES
            self._sign = max(self._idle_power(noise), self._lopsidedness(noise))
            if self._sign > _RISE * self._greatest:
                self._tries, self._search_at = 0, frame
            self._greatest = max(self._sign * (self._sign > _LEAST_SIGN), _GREATEST_KEPT * self._greatest)
        if self._sign <= _LEAST_SIGN or (frame < self._search_at and not ended):
            return False
        self._search_at, self._tries = frame + _WAITS[min(self._tries, len(_WAITS) - 1)], self._tries + 1
        return True

    def _idle_power(self, noise: float) -> float:
        """The power where the station sends none, over what noise and its own keying explain."""
        band, reader = self._band, self._replica.reader
        lock = reader.lock
        # A late path fills the idle tone too, but the channel explains that.
        unexplained, explained = float(lock.channel.tone_noises.max()), noise + _SPILL * lock.power
        if unexplained < _LEAST_SIGN * explained and reader.mode != "arq":
            return 0.0
        count = int(_SIGN_FRAMES * band.channelizer.hop_s / lock.unit_s)
        first = int(lock.unit_at(band.now_s)) - count
        units = Slots(reader.band.source, lock, np.array([first]), count).units[:, 0]
        power = min(_in_idle_tone(units, lock), unexplained)
        if reader.mode == "arq" and len(reader.transmitters) == 1:
            between = np.arange(first + 1, first + count + 1) % CYCLE_UNITS > BLOCK_UNITS + 1
            power = max(power, float((np.abs(units[:, between]) ** 2).mean()))
        return power / explained

    def _lopsidedness(self, noise: float) -> float:
        """How far one skirt stands above the other, where a signal could lie unseen."""
        lock = self._replica.reader.lock
        if lock.power < _LEAST_SNR_TO_HIDE * noise:
            return 0.0
        offsets_hz, power = self._band.energy_detector.profile(lock.center_hz, _REACH_HZ, _SIGN_FRAMES)
        is_hidden = power < _SHADOW * power.max() * skirt(np.abs(offsets_hz))
        is_hidden &= np.abs(offsets_hz) > SAME_CHANNEL_HZ
        return float((power / (_LOPSIDED * power[::-1] + 1e-30))[is_hidden].max(initial=0))


def _in_idle_tone(units: np.ndarray, lock: Lock) -> float:
    """The mean power of the tone that is off, while the other is held for three units."""
    power = np.abs(units) ** 2
    on = (power > power[::-1]) & (power > lock.power / 4)
    held = on[:, :-2] & on[:, 1:-1] & on[:, 2:]
    # A steady tone leaks into the other's filter coherently, so that part can be taken out.
    turns = np.multiply.outer([-1, 1], np.arange(held.shape[1])) * lock.channel.keying.index
    scaled = units[:, 1:-1] / np.float32(lock.power**0.5)
    leak, idle = scaled * held * phasors(turns), scaled[::-1] * held
    idle -= leak * (np.vecdot(leak, idle) / (np.vecdot(leak, leak).real + 1e-9))[:, None]
    # The loudest part is passed over, since one crash or one edge of a fade may fill it.
    firsts = np.arange(_SIGN_FRAMES) * held.shape[1] // _SIGN_FRAMES
    energy, counts = (np.add.reduceat(each.sum(axis=0), firsts) for each in (np.abs(idle) ** 2, held))
    return float(np.sort(energy / np.maximum(counts, _LEAST_HELD_UNITS))[-2]) * lock.power


def masked_prospects(band: Band, lock: Lock, residual: Residual, taken_hz: list[float]) -> Iterator[Prospect]:
    """The strongest pair of tones that a station leaves on its channel, and beside it, if keyed like ours."""
    channelizer, noise = band.channelizer, band.noise_beside(lock) + _SPILL * lock.power / 2
    frames = range(max(channelizer.hops - _SEARCH_FRAMES, 0), channelizer.hops)
    less = residual.waveforms(frames.start * channelizer.hop_s, band.now_s)
    centers_hz, lower, upper = _tone_powers(channelizer.baseband(lock.center_hz, frames, less))
    apart_hz = np.abs(centers_hz - lock.center_hz)
    is_masked = np.maximum(lower, upper) < _SHADOW * lock.power * skirt(apart_hz)
    is_masked &= (np.abs(centers_hz[:, None] - taken_hz) > SAME_CHANNEL_HZ).all(axis=1)
    excess = np.sqrt(lower * upper) / (noise + 1e-30) - 1
    is_peak = (
        is_masked & (excess > np.roll(excess, 1)) & (excess >= np.roll(excess, -1)) & (excess > _LEAST_EXCESS)
    )

    on_channel = apart_hz < SAME_CHANNEL_HZ / 2
    sides = [np.flatnonzero(is_peak & side) for side in (on_channel, ~on_channel)]
    best = sorted((side[excess[side].argmax()] for side in sides if side.size), key=lambda at: -excess[at])
    if not best:
        return
    features = detect(
        channelizer, Candidates(np.array([centers_hz, excess, 0 * excess]))[np.array(best)], len(frames), less
    )
    for row, center_hz in enumerate(centers_hz[best].tolist()):
        if modes := tuple(mode for mode, shown in features.modes.items() if shown[row]):
            yield Prospect(center_hz, len(frames), modes, 0.0, bool(features.doubtful[row]))


def _tone_powers(baseband: Baseband) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every center in a baseband, and the power in 100 Hz around its lower and its upper tone (Welch)."""
    size, window = _PIECE_SAMPLES, np.hanning(_PIECE_SAMPLES)
    pieces = baseband.samples[: len(baseband.samples) // size * size].reshape(-1, size) * window
    density = (np.abs(np.fft.fft(pieces)) ** 2).mean(axis=0) / (window @ window * baseband.rate_hz)
    centers_hz = baseband.center_hz + np.fft.fftshift(np.fft.fftfreq(size, 1 / baseband.rate_hz))
    main_lobe = np.hanning(13)
    power = 100 * np.convolve(np.fft.fftshift(density), main_lobe / main_lobe.sum(), "same")
    lower, upper = (np.interp(centers_hz + tone_hz, centers_hz, power) for tone_hz in tone_pair(0, 170))
    return centers_hz, lower, upper
