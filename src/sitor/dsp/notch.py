"""Removes steady carriers from an FFT block's spectrum, so that a signal under a whistle can still be read.

A carrier is fitted by least squares and subtracted, which takes some 3 Hz of the signal with it. A carrier
that dominates its channel and is too unsteady to be fitted gets a notch as well, which takes 30 Hz.
"""

from functools import cache

import numpy as np

from sitor.dsp.overlap_save import fft_window

_REFERENCE_CELLS = 4
# Over the sum of the two reference cells; noise seldom reaches it, so few cells are examined.
_MIN_LINE_RATIO = 2.5
_CHANNEL_CELLS = 25  # about 200 Hz
_HARMFUL_RATIO = 0.25  # a line with less power, over the rest of its channel, costs a signal there under 1 dB
_SUSPECT_RATIO = 0.33  # the same, measured in cells, which hold some of that signal too
_DOMINANT_RATIO = 2.0  # keying, even with a tone that idles between bursts, never puts so much into one line
_LINE_BINS = np.arange(-32, 33)  # an FFT block's taper keeps a line's sidelobes within these
_FRACTIONS = np.linspace(-0.6, 0.6, 7)  # of a bin: the frequencies tried
_TERMS = 3  # of a polynomial in time, which follows the rest of the tuning, slow fading and drift
_BEAT_BINS = np.arange(-256, 256)  # both tones of any signal that the line may be part of
_MAX_DEPENDENCE = 0.22  # a carrier shows about 0.08, and a signal's own line 0.3 to 1.5
# Of the time: a signal's beats with a carrier leave under 0.17, and its keying 0.3 or more.
_MAX_PAUSE_SHARE = 0.2
# Wide and soft, so that the notch rings only within the FFT block's margins, which are dropped.
_NOTCH_BINS = np.arange(-28, 29)
_NOTCH = np.sin(np.pi / 2 * np.interp(np.abs(_NOTCH_BINS), (4, 28), (0, 1)), dtype=np.float32) ** 2
_KEYING_BINS = np.arange(-64, 64)
# A signal that a carrier dominates cannot pull the envelope below this level for this share of the time.
_PAUSE_LEVEL, _PAUSE_SHARE = 0.3, 0.1


def notch(spectra: np.ndarray, cells: np.ndarray) -> None:
    """Remove carriers, in place, from `spectra` and from `cells`.

    `spectra` is shaped (FFT block, bin), with bins of about 1 Hz. `cells` is their power in cells of 8 bins,
    shaped (FFT block, cell).
    """
    offset = _REFERENCE_CELLS + 1
    fft_blocks, spikes = (
        cells[:, offset:-offset]
        > _MIN_LINE_RATIO * (cells[:, 1 : 1 - 2 * offset] + cells[:, 2 * offset - 1 : -1])
    ).nonzero()
    spikes += offset
    peaks = cells[fft_blocks, spikes]
    is_peak = (peaks > cells[fft_blocks, spikes - 1]) & (peaks >= cells[fft_blocks, spikes + 1])
    fft_blocks, spikes = fft_blocks[is_peak], spikes[is_peak]
    for fft_block in set(
        fft_blocks[
            _line_ratios(cells[fft_blocks[:, None], _channels(cells, spikes)]) > _SUSPECT_RATIO
        ].tolist()
    ):
        _remove_carriers(spectra[fft_block], cells[fft_block], spikes[fft_blocks == fft_block])


def _remove_carriers(spectrum: np.ndarray, cells: np.ndarray, spikes: np.ndarray) -> None:
    """Remove from one FFT block, in place, those lines at the cells `spikes` that prove to be carriers."""
    offset, by_cell = _REFERENCE_CELLS, spectrum.reshape(len(cells), -1)
    # A carrier that has gone may leave a weaker one dominant.
    while (
        spikes.size
        and (is_harmful := (ratios := _line_ratios(cells[_channels(cells, spikes)])) > _SUSPECT_RATIO).any()
    ):
        lines, spikes = spikes[is_harmful], spikes[~is_harmful]
        bins = lines * by_cell.shape[1] + np.abs(by_cell[lines]).argmax(axis=1)
        if (dominates := ratios[is_harmful] >= _DOMINANT_RATIO).any():
            dominates[dominates] = _is_steady(spectrum, bins[dominates])
        fitted = _fitted(spectrum[bins[:, None] + _LINE_BINS])
        power = np.vecdot(fitted, fitted).real
        is_carrier = power > _HARMFUL_RATIO * (cells[_channels(cells, lines)].sum(axis=1) - power)
        if (ambiguous := is_carrier & ~dominates).any():
            is_carrier[ambiguous] = _is_independent(spectrum, bins[ambiguous], fitted[ambiguous])
        np.subtract.at(spectrum, bins[is_carrier, None] + _LINE_BINS, fitted[is_carrier])
        around = lines[is_carrier, None] + np.arange(-offset, offset + 1)
        cells[around] = np.vecdot(by_cell[around], by_cell[around]).real

        unsteady = dominates & (
            cells[lines] > _MIN_LINE_RATIO * (cells[lines - offset] + cells[lines + offset])
        )
        spectrum[bins[unsteady, None] + _NOTCH_BINS] *= _NOTCH
        # A hole in the cells would pass for the noise floor, with signals on either side.
        lines = lines[unsteady, None]
        cells[lines + np.arange(-offset, offset + 1)] = (cells[lines - offset] + cells[lines + offset]) / 2


def _channels(cells: np.ndarray, spikes: np.ndarray) -> np.ndarray:
    """The indices of the cells within `_CHANNEL_CELLS` of each spike, shaped (spike, cell)."""
    return (spikes[:, None] + np.arange(-_CHANNEL_CELLS, _CHANNEL_CELLS)).clip(0, cells.shape[-1] - 1)


def _line_ratios(channels: np.ndarray) -> np.ndarray:
    """Each line's power over that of the rest of its channel. `channels` is shaped (line, cell)."""
    lines = channels[:, _CHANNEL_CELLS - 1 : _CHANNEL_CELLS + 2].sum(axis=1)
    return lines / np.maximum(channels.sum(axis=1) - lines, 1e-6 * lines + np.float32(1e-37))


def _fitted(spans: np.ndarray) -> np.ndarray:
    """The spectrum of the least-squares carrier in each of `spans`; both are shaped (line, bin).

    The fit is made at the frequency where a constant carrier fits best.
    """
    bases = _carrier_bases()
    chosen = bases[np.abs(spans @ bases[:, 0].conj().T).argmax(axis=1)]
    return (np.vecdot(chosen, spans[:, None])[:, None] @ chosen)[:, 0]


@cache
def _carrier_bases() -> np.ndarray:
    """Orthonormal spectra of a windowed carrier times 1, t and t²: (frequency, term, bin)."""
    size = 1024
    time = np.arange(size) / size
    waves = np.exp(2j * np.pi * _FRACTIONS[:, None, None] * time) * time ** np.arange(_TERMS)[:, None]
    spectra = np.fft.fft(waves * fft_window(size))[..., _LINE_BINS]
    return np.linalg.qr(spectra.swapaxes(1, 2)).Q.swapaxes(1, 2).astype(np.complex64)


def _is_independent(spectrum: np.ndarray, bins: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """Whether each line is independent of the signal around it, as the lines of phasing and dots are not.

    `bins` holds each line's bin in `spectrum`, and `fitted` is its spectrum from `_fitted`.

    With c the line and y the rest, the beat is c*·y. A signal's constant envelope makes |y|² fall as the
    beat's real part rises, and a tone that is keyed on and off makes the beat real. Such a tone also pauses.
    A carrier does none of these.
    """
    spectra = np.zeros((2, len(bins), len(_BEAT_BINS)), np.complex64)
    spectra[0][:, _LINE_BINS - _BEAT_BINS[0]] = fitted
    spectra[1] = spectrum.take(bins[:, None] + _BEAT_BINS, mode="clip") - spectra[0]
    spectra /= np.abs(fitted).max(axis=1, keepdims=True)
    line, rest = np.fft.ifft(spectra, norm="forward")
    beat, power = line.conj() * rest, np.abs(rest) ** 2
    slope = np.vecdot(power - power.mean(axis=1, keepdims=True), beat.real)
    dependence = np.hypot(slope, np.abs((beat**2).sum(axis=1)))
    line, rest = np.fft.ifft(spectra[..., _KEYING_BINS - _BEAT_BINS[0]])
    pauses = (np.abs(line + rest) < 0.6 * np.abs(line)).mean(axis=1)
    return (dependence < _MAX_DEPENDENCE * np.vecdot(beat, beat).real) & (pauses < _MAX_PAUSE_SHARE)


def _is_steady(spectrum: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Whether the envelope of the line at each of `bins` has no pauses.

    Dominance alone is no proof of a carrier: a keyed tone dominates too, if a filter has removed the other
    tone.
    """
    envelope = np.sort(np.abs(np.fft.ifft(spectrum.take(bins[:, None] + _KEYING_BINS, mode="clip"))))
    count = len(_KEYING_BINS)
    return envelope[:, int(_PAUSE_SHARE * count)] > _PAUSE_LEVEL * envelope[:, count // 2]
