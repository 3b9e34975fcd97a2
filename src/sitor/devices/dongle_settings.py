"""How an RTL-SDR is set, whether it hangs on USB or behind rtl_tcp."""

from dataclasses import dataclass

USUAL_RATE_HZ = 240_000
DIRECT_SAMPLING = {"off": 0, "i": 1, "q": 2}
# The DC spike lands this far below the wanted frequency, midway between two channels of the 500 Hz raster.
ASIDE_HZ = 10_250
STILL_POWERED = "the bias tee could not be switched off; unplug the dongle before you change the antenna"
_TUNER_FROM_HZ = 25.73e6  # at 240 kS/s; any lower, an R820T mistunes with no error


@dataclass(frozen=True, slots=True)
class DongleSettings:
    """What the user asks of a dongle. `None` leaves the choice to us."""

    frequency_hz: float
    rate_hz: int = USUAL_RATE_HZ
    gain_db: float | None = None
    ppm: int = 0
    direct_sampling: str | None = None
    upconverter_hz: int = 0
    """What a converter before the dongle adds. All other frequencies are those on the air."""
    bias_tee: bool = False

    def __post_init__(self) -> None:
        if not 50e3 <= self.frequency_hz <= 2e9:
            raise ValueError(
                f"a dongle tunes from 50k to 2000M, not to {self.frequency_hz:.10g} Hz: write it like 8414.5k"
            )
        if not (225_000 < self.rate_hz <= 300_000 or 900_000 < self.rate_hz <= 3_200_000):
            raise ValueError(f"a dongle's rate is 225001 to 300k, or 900001 to 3.2M, not {self.rate_hz}")
        if self.gain_db is not None and not -10 <= self.gain_db <= 60:
            raise ValueError(f"the gain is -10 to 60 dB, not {self.gain_db:g}")
        if self.direct_sampling not in (None, *DIRECT_SAMPLING):
            raise ValueError(f"direct sampling is off, i or q, not {self.direct_sampling!r}")
        if self.upconverter_hz and self.direct_sampling in ("i", "q"):
            raise ValueError("--upconverter feeds the tuner, so it conflicts with direct sampling")
        if abs(self.ppm) > 488:  # the most that the chip's register holds
            raise ValueError(f"the correction is -488 to 488 ppm, not {self.ppm}")

    @property
    def center_hz(self) -> int:
        return round(self.frequency_hz) - ASIDE_HZ

    @property
    def tuned_hz(self) -> int:
        """What the dongle is told."""
        return self.center_hz + self.upconverter_hz

    @property
    def is_hf(self) -> bool:
        """Below what the tuner reaches by itself, and with no converter to lift it."""
        return self.tuned_hz < _TUNER_FROM_HZ and not self.upconverter_hz

    def branch(self, upconverts: bool) -> str:
        """The direct sampling input, or `off`. A V4 upconverts HF by itself; a V3 has it on the Q branch.

        >>> low, high = DongleSettings(8414.5e3), DongleSettings(26.1e6)
        >>> low.branch(False), low.branch(True), high.branch(False)
        ('q', 'off', 'off')
        """
        return self.direct_sampling or ("off" if upconverts or not self.is_hf else "q")

    def describe(self, upconverts: bool) -> str:
        branch = self.branch(upconverts)
        if branch == "off":
            gain = "automatic gain" if self.gain_db is None else f"gain {self.gain_db:g} dB"
            path = f"direct sampling off{' (V4)' if upconverts else ''}, {gain}"
        else:
            ignored = "" if self.gain_db is None else ", where --gain has no effect"
            path = f"direct sampling on the {branch.upper()} branch{ignored}"
        converter = f" through a {self.upconverter_hz / 1e6:.10g} MHz upconverter" * bool(self.upconverter_hz)
        low_khz, high_khz = ((self.center_hz + side * self.rate_hz / 2) / 1e3 for side in (-1, 1))
        return (
            f"{max(low_khz, 0):.0f} to {high_khz:.0f} kHz{converter}, {path}{', bias tee on' * self.bias_tee}"
        )


def check_upconverter(upconverter_hz: float, frequency_hz: float | None) -> None:
    if not 24e6 <= upconverter_hz <= 1e9:
        raise ValueError(
            f"an upconverter adds 24M to 1000M, not {upconverter_hz:.10g} Hz: write it like 125M"
        )
    if frequency_hz is not None and frequency_hz >= upconverter_hz:
        on_air_khz = (frequency_hz - upconverter_hz) / 1e3
        raise ValueError(f"with --upconverter, --frequency is the one on the air: write {on_air_khz:.10g}k")
