"""Cheap signs that a station may be masking another, which decide whether its residual is searched.

Rebuilding a station costs more than reading it. The signs are power where and when the station sends none,
and skirts that are lopsided.
"""

import numpy as np

from sitor.dsp.fourier import phasors
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import TINY
from sitor.protocol.code import BAUD, SHIFT_HZ
from sitor.receiver.band import SAME_CHANNEL_HZ
from sitor.receiver.reader import Reader

REACH_HZ = 600  # a station masks nothing beyond, since its skirts are 45 dB down there
_SIGN_BLOCKS = 4  # the signs are taken over so many FFT blocks
# A station that wanders or flutters more cannot be rebuilt, and what is left of it would be itself.
_MAX_NOISE_SCALE, _MAX_SPREAD_HZ = 1000.0, 6.0
_MIN_SIGN = 1.4  # a signal at 4 dB gives 2, and noise alone 0.8 ± 0.1
_SPILL = 2e-4  # of a station's power: what clean keying leaves in its idle tone
_LOPSIDED = 1.5  # a code of four units and three leaves the skirts almost so uneven
_MIN_HELD_UNITS = 4  # in an FFT block; mode A holds about 8, and a mean of fewer is mostly chance
_MIN_SNR_TO_HIDE = 50.0  # a weaker station's skirts lie under the noise
_SHADOW = 100.0  # what stands less far above a station's skirt may be missed by the energy detector


def skirt(apart_hz: np.ndarray) -> np.ndarray:
    """The share of a station's power that reaches the nearer tone of another. It falls as f⁻⁴."""
    beyond = 0.1 * (BAUD / np.maximum(apart_hz - SHIFT_HZ / 2, 1)) ** 4 * (apart_hz < REACH_HZ)
    return np.where(apart_hz < SAME_CHANNEL_HZ, 1.0, beyond)


def sign_of_masking(reader: Reader) -> float:
    """The stronger of a station's two signs, each a power over what is expected; or 0 if it shows neither."""
    lock = reader.lock
    if lock.timing.noise_scale > _MAX_NOISE_SCALE or lock.channel.spread_hz > _MAX_SPREAD_HZ:
        return 0.0
    noise = reader.band.noise_beside(lock)
    sign = max(
        _idle_power(reader, noise), _lopsidedness(reader) if lock.power > _MIN_SNR_TO_HIDE * noise else 0
    )
    return sign * (sign > _MIN_SIGN)


def _idle_power(reader: Reader, noise: float) -> float:
    """The power where the station sends none, over what noise and its own keying explain."""
    band, lock, format = reader.band, reader.lock, reader.track.format
    # A late path fills the idle tone too, but the channel explains that.
    unexplained, explained = float(lock.channel.tone_noises.max()), noise + _SPILL * lock.power
    has_pauses = format.span_units < format.period_units and len(reader.tracks) == 1
    if unexplained < _MIN_SIGN * explained and not has_pauses:
        return 0.0
    stop = int(lock.unit_at(band.now_s))
    numbers = np.arange(stop - int(_SIGN_BLOCKS * band.channelizer.hop_s / lock.unit_s), stop)
    units = Slots(band.source, lock, numbers[:1], len(numbers)).units[:, 0]
    power = min(_in_idle_tone(units, lock), unexplained) if unexplained > _MIN_SIGN * explained else 0.0
    if has_pauses:
        is_pause = (numbers + 1) % format.period_units > format.span_units + 1
        power = max(power, float((np.abs(units[:, is_pause]) ** 2).mean()))
    return power / explained


def _lopsidedness(reader: Reader) -> float:
    """How far one skirt stands above the other, where a signal could lie unseen."""
    offsets_hz, power = reader.band.energy_detector.profile(reader.lock.center_hz, REACH_HZ, _SIGN_BLOCKS)
    is_hidden = (power < _SHADOW * power.max() * skirt(np.abs(offsets_hz))) & (
        np.abs(offsets_hz) > SAME_CHANNEL_HZ
    )
    return float((power / (_LOPSIDED * power[::-1] + TINY))[is_hidden].max(initial=0))


def _in_idle_tone(units: np.ndarray, lock: Lock) -> float:
    """The mean power of the tone that is off, while the other is held for three units."""
    power = np.abs(units) ** 2
    on = (power > power[::-1]) & (power > lock.power / 4)
    held = on[:, :-2] & on[:, 1:-1] & on[:, 2:]
    # A steady tone leaks into the other's filter coherently, so that part can be taken out.
    turns = np.multiply.outer([-1, 1], np.arange(held.shape[1])) * lock.channel.keying.index
    scaled = units[:, 1:-1] / np.float32(lock.power**0.5)
    leak, idle = scaled * held * phasors(turns), scaled[::-1] * held
    idle -= leak * (np.vecdot(leak, idle) / (np.vecdot(leak, leak).real + TINY))[:, None]
    # The loudest part is passed over, since one crash or one edge of a fade may fill it.
    firsts = np.arange(_SIGN_BLOCKS) * held.shape[1] // _SIGN_BLOCKS
    energy, counts = (np.add.reduceat(each.sum(axis=0), firsts) for each in (np.abs(idle) ** 2, held))
    return float(np.sort(energy / np.maximum(counts, _MIN_HELD_UNITS))[-2]) * lock.power
