"""Where a live job's samples come from: a sound card, a dongle, rtl_tcp or a pipe."""

from collections.abc import Callable
from dataclasses import dataclass

from sitor.api.host_port import host_port
from sitor.devices.capture import Capture
from sitor.devices.card_capture import CardCapture
from sitor.devices.dongle import DongleCapture
from sitor.devices.dongle_settings import USUAL_RATE_HZ, DongleSettings, check_upconverter
from sitor.devices.pipe import PipeCapture
from sitor.devices.rtl_tcp import PORT, RtlTcpCapture
from sitor.files import RAW_FORMATS, check_rate, open_recording
from sitor.files.opening import open_piped_samples


@dataclass(frozen=True, slots=True)
class Source:
    """The keywords of `listen` that name it. With no device, it is standard input."""

    device: str | int | None
    rtl: str | int | None
    rtl_tcp: str | None
    format: str | None
    frequency_hz: float | None
    rate_hz: float | None
    iq: bool
    gain_db: float | None
    ppm: int
    direct_sampling: str | None
    upconverter_hz: float | None
    bias_tee: bool

    def capture(self, warn: Callable[[str], None]) -> Capture:
        """Not yet open, but for a pipe, whose header is waited for."""
        if self.upconverter_hz is not None:
            check_upconverter(self.upconverter_hz, self.frequency_hz)
        if self.rtl is not None or self.rtl_tcp is not None:
            return self._dongle()
        if self.bias_tee:
            raise ValueError(
                "--bias-tee needs --rtl or --rtl-tcp; a program that feeds a pipe has its own option"
            )
        if self.rate_hz is not None:
            check_rate(self.rate_hz)
        if self.device is None:
            return self._pipe(warn)
        if self.upconverter_hz is not None:
            warn("--upconverter is ignored: for a sound card, give the dial on the air as --frequency")
        capture = CardCapture(str(self.device), self.rate_hz, self.iq)
        capture.frequency_hz = self.frequency_hz
        return capture

    def _dongle(self) -> Capture:
        if self.frequency_hz is None:
            raise ValueError("a dongle needs --frequency, such as 518k for NAVTEX or 8414.5k for DSC")
        rate_hz = USUAL_RATE_HZ if self.rate_hz is None else round(self.rate_hz)
        antenna = round(self.upconverter_hz or 0), self.bias_tee
        settings = DongleSettings(
            self.frequency_hz, rate_hz, self.gain_db, self.ppm, self.direct_sampling, *antenna
        )
        if self.rtl_tcp is not None:
            return RtlTcpCapture(*host_port(self.rtl_tcp, PORT), settings)
        return DongleCapture("0" if self.rtl is True else str(self.rtl), settings)

    def _pipe(self, warn: Callable[[str], None]) -> Capture:
        format, rate_hz, frequency_hz = self.format, self.rate_hz, self.frequency_hz
        if format is None:
            capture = PipeCapture(
                open_recording("-", rate_hz=rate_hz, iq=self.iq or None, frequency_hz=frequency_hz, warn=warn)
            )
            # A header tells where the dongle was tuned, unless its program knew of the converter too.
            if (
                self.upconverter_hz
                and frequency_hz is None
                and (tuned_hz := capture.frequency_hz or 0) > self.upconverter_hz / 2
            ):
                capture.frequency_hz = tuned_hz - self.upconverter_hz
            return capture
        if format not in RAW_FORMATS:
            raise ValueError(f"the format must be one of {', '.join(RAW_FORMATS)}, not {format!r}")
        if rate_hz is None:
            raise ValueError("--format needs --rate, since nothing else tells it")
        if self.iq and not format.startswith("c"):
            raise ValueError(f"--format {format} conflicts with --iq")
        capture = PipeCapture(open_piped_samples(format, rate_hz, frequency_hz, warn))
        capture.floats = format.endswith("f32")
        return capture
