"""An RTL-SDR on USB, through pyrtlsdr."""

import ctypes
import io
import sys
import threading
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from sitor.devices.capture import Capture
from sitor.devices.dongle_settings import DIRECT_SAMPLING, STILL_POWERED, DongleSettings

_BLOCK_S = 0.1
_ADVICE = {  # by libusb's error code
    -3: "no permission; add a udev rule for it (Debian's rtl-sdr package has one) and plug it in again",
    -4: "it was unplugged; plug it in and start again",
    -6: "it is busy; close the program that has it, or on Linux unload the dvb_usb_rtl28xxu driver",
    -12: "it has no usable driver",
}
_ZADIG = "it has no usable driver; install WinUSB for it with Zadig, and plug it in again"
_WINDOWS_ADVICE = _ADVICE | {-3: f"{_ZADIG}, or close the program that has it", -5: _ZADIG, -12: _ZADIG}
_V4, _V4_LITE = "RTLSDRBlog Blog V4", "RTLSDRBlog Blog V4L"


@dataclass(frozen=True, slots=True)
class Dongle:
    index: int
    product: str
    serial: str


def dongles() -> list[Dongle]:
    """Those that are plugged in. One that we may not open has no serial."""
    library, found = _rtlsdr().librtlsdr, []
    for index in range(library.rtlsdr_get_device_count()):
        strings = [(ctypes.c_ubyte * 256)() for _ in range(3)]
        library.rtlsdr_get_device_usb_strings(index, *strings)
        maker, product, serial = (bytes(text).split(b"\0")[0].decode("latin-1") for text in strings)
        name = f"{maker} {product}".strip() or library.rtlsdr_get_device_name(index).decode("latin-1")
        found.append(Dongle(index, name, serial))
    return found


def find_dongle(wanted: str) -> Dongle:
    """The dongle with this serial, or else this index."""
    if not (present := dongles()):
        raise OSError("no RTL-SDR found; plug one in, and check it with 'sitor devices'")
    matches = [d for d in present if d.serial == wanted] or [d for d in present if str(d.index) == wanted]
    if len(matches) != 1:
        listed = ", ".join(f"{d.index} (serial {d.serial or 'unknown'})" for d in present)
        raise OSError(
            f"{'several RTL-SDRs are' if matches else 'no RTL-SDR is'} {wanted!r}; choose from {listed}"
        )
    return matches[0]


class DongleCapture(Capture):
    """pyrtlsdr frees the device when a call fails, so once it streams, only one thread touches it."""

    def __init__(self, wanted: str, tuning: DongleSettings) -> None:
        super().__init__(f"RTL-SDR {wanted}", tuning.rate_hz)
        self._wanted, self._tuning = wanted, tuning
        self.frequency_hz = tuning.center_hz
        self._stopping = False

    def _start(self) -> None:
        dongle = find_dongle(self._wanted)
        if dongle.product == _V4_LITE and not self._tuning.direct_sampling and self._tuning.is_hf:
            raise OSError(
                f"{self.name}: a V4 Lite reaches HF only with the vendor's librtlsdr; run its rtl_tcp,"
                " and give --rtl-tcp localhost --direct-sampling off"
            )
        try:
            device = _rtlsdr().RtlSdr(dongle.index)
        except OSError as error:
            raise self._explain(error, "it cannot be opened; unplug it and plug it in again") from None
        try:
            self._set(device, upconverts=dongle.product == _V4)
        except OSError as error:
            device.close()
            advice = f"it refuses to tune to {self._tuning.tuned_hz / 1e3:.10g} kHz"
            raise self._explain(error, f"{advice}; check --frequency and --direct-sampling") from None
        self.parting_words = STILL_POWERED if self._tuning.bias_tee else None
        self._thread = threading.Thread(target=self._stream, args=(device,), daemon=True)
        self._thread.start()

    def _stop(self) -> None:
        self._stopping = True
        self._thread.join(1.5)  # a stalled dongle never calls back, and is left to the process's end

    def _set(self, device: Any, upconverts: bool) -> None:
        tuning = self._tuning
        device.set_bias_tee(False)  # it outlasts a program that was killed
        device.set_sample_rate(tuning.rate_hz)
        if tuning.ppm:  # setting the value that it already has is an error
            device.set_freq_correction(tuning.ppm)
        if branch := DIRECT_SAMPLING[tuning.branch(upconverts)]:
            device.set_direct_sampling(branch)  # must precede tuning
        else:
            device.set_gain("auto" if tuning.gain_db is None else tuning.gain_db)
        device.set_center_freq(tuning.tuned_hz)
        if tuning.bias_tee:  # last, since a call that fails closes the device, which may leave it on
            device.set_bias_tee(True)
        self.settings = tuning.describe(upconverts)

    def _stream(self, device: Any) -> None:
        def take(buffer: Any, _context: object) -> None:
            if self._stopping:
                device.read_async_canceling = True  # or a failed cancel would close it here, and deadlock
                device.cancel_read_async()
            else:
                self._deliver(np.frombuffer(buffer, np.uint8).reshape(-1, 2).copy())

        try:
            device.read_bytes_async(take, round(2 * self.rate_hz * _BLOCK_S / 16384) * 16384)
        except OSError:
            pass  # an unplugged dongle may raise or just return
        finally:
            if self._tuning.bias_tee and device.device_opened:
                with suppress(OSError):
                    device.set_bias_tee(False)
                    self.parting_words = None
            device.close()
            self._fail(OSError(f"{self.name}: {_ADVICE[-4]}"))

    def _explain(self, error: OSError, otherwise: str) -> OSError:
        advice = _WINDOWS_ADVICE if sys.platform == "win32" else _ADVICE
        return OSError(f"{self.name}: {advice.get(error.errno or 0, otherwise)}")


def _rtlsdr() -> Any:
    try:
        with redirect_stdout(io.StringIO()):  # pyrtlsdrlib prints there when it cannot load its library
            return import_module("rtlsdr")
    except (ImportError, AttributeError, OSError):  # AttributeError: a librtlsdr that lacks a function
        raise OSError(f"no librtlsdr that pyrtlsdr can use; {_how_to_get_it()}") from None


def _how_to_get_it() -> str:
    instead = "run rtl_tcp, and give --rtl-tcp localhost"
    if sys.platform == "darwin":
        return f"run: brew install libusb; or {instead}"
    if sys.platform == "linux" and sys.maxsize < 2**32:
        return f"there is none for 32 bits, so install the rtl-sdr package, {instead}"
    libusb = "install libusb-1.0-0 and " if sys.platform == "linux" else ""
    return f"{libusb}run: pip install pyrtlsdrlib; or {instead}"
