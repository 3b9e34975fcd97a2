"""What the dashboard keeps of the samples: recent spectra, and the level."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sitor.dsp.spectrum import Spectrogram, to_columns
from sitor.report.tuning import Tuning

ROW_S = 0.45  # one cycle of mode A, so that a call draws a steady trace
MAX_ROWS = 120
_MAX_BINS = 2048
_CLIPPING_LEVEL = 0.985  # the largest 8-bit sample is 0.992
_CLIPPING_SHARE = 0.001
_CLIPPING_HOLD_S = 3.0
_FALL_DB_PER_S = 20.0
_METER_RANGE_DB = 60


@dataclass(frozen=True, slots=True)
class View:
    """The scope at one moment. It never changes, so the drawing thread needs no lock for it."""

    frequencies_hz: np.ndarray
    rows: tuple[np.ndarray, ...] = ()
    """Newest first."""
    row_count: int = 0
    """Since the start, so that a page can ask for only the new ones."""
    now_s: float = 0.0
    peak_dbfs: float = -math.inf
    clipped_s: float = -math.inf

    @property
    def is_clipping(self) -> bool:
        return self.now_s - self.clipped_s < _CLIPPING_HOLD_S

    @property
    def meter(self) -> float:
        """How far the level meter stands, from 0 to 1."""
        return min(1, max(0, 1 + self.peak_dbfs / _METER_RANGE_DB))

    @property
    def meter_color(self) -> str:
        return "red" if self.is_clipping else "yellow" if self.peak_dbfs > -3 else "green"


class Scope:
    def __init__(self, tuning: Tuning) -> None:
        self._rate_hz = tuning.rate_hz
        bin_hz = min(100, max(20, tuning.rate_hz / _MAX_BINS if tuning.iq else 0))
        self._spectrogram = Spectrogram(
            tuning.rate_hz, iq=tuning.iq, bin_hz=bin_hz, row_s=ROW_S, max_fft_blocks=24
        )
        self._band_hz = (-tuning.rate_hz / 2 if tuning.iq else 0, tuning.rate_hz / 2)
        count = min(len(self._spectrogram.frequencies_hz), _MAX_BINS)
        self._undrawn_s = 0.0  # of lost time: an outage is told in pieces shorter than a row
        self.view = View(np.linspace(*self._band_hz, 2 * count + 1)[1::2])

    def feed(self, samples: np.ndarray) -> None:
        view, seconds = self.view, len(samples) / self._rate_hz
        rows = self._spectrogram.feed(samples)[::-1]
        rows = to_columns(rows, self._spectrogram.frequencies_hz, self._band_hz, len(view.frequencies_hz))
        # I and Q clip separately.
        sizes = np.abs(np.ascontiguousarray(samples).view(samples.real.dtype))
        peak = float(sizes.max(initial=0))
        if not math.isfinite(peak):
            peak = float(sizes.max(initial=0, where=np.isfinite(sizes)))
        clipped = peak >= _CLIPPING_LEVEL and np.mean(sizes >= _CLIPPING_LEVEL) > _CLIPPING_SHARE
        self.view = replace(
            view,
            rows=(*rows, *view.rows)[:MAX_ROWS],
            row_count=view.row_count + len(rows),
            now_s=view.now_s + seconds,
            peak_dbfs=max(
                20 * math.log10(peak) if peak else -math.inf, view.peak_dbfs - _FALL_DB_PER_S * seconds
            ),
            clipped_s=view.now_s + seconds if clipped else view.clipped_s,
        )

    def skip(self, count: int) -> None:
        view, seconds = self.view, count / self._rate_hz
        rows, self._undrawn_s = divmod(self._undrawn_s + seconds, ROW_S)
        gap = (np.zeros(len(view.frequencies_hz), np.float32),) * min(int(rows), MAX_ROWS)
        self.view = replace(
            view,
            rows=(gap + view.rows)[:MAX_ROWS],
            row_count=view.row_count + len(gap),
            now_s=view.now_s + seconds,
        )
