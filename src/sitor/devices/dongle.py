"""An RTL-SDR on USB, through pyrtlsdr."""

import ctypes
import threading
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from sitor.devices.capture import Capture
from sitor.devices.dongle_settings import DIRECT_SAMPLING, DongleSettings

_BLOCK_S = 0.1
_ADVICE = {  # by libusb's error code
    -3: "no permission; add a udev rule for it (Debian's rtl-sdr package has one) and plug it in again",
    -4: "it was unplugged; plug it in and start again",
    -6: "it is busy; close the program that has it, or unload the kernel's dvb_usb_rtl28xxu driver",
    -12: "it has no usable driver; on Windows, install WinUSB for it with Zadig",
}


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
        try:
            device = _rtlsdr().RtlSdr(dongle.index)
        except OSError as error:
            raise self._explain(error, "it cannot be opened; unplug it and plug it in again") from None
        try:
            self._set(device, upconverts="Blog V4" in dongle.product)
        except OSError as error:
            device.close()
            advice = f"it refuses to tune to {self._tuning.center_hz / 1e3:.10g} kHz"
            raise self._explain(error, f"{advice}; check --frequency and --direct-sampling") from None
        self._thread = threading.Thread(target=self._stream, args=(device,), daemon=True)
        self._thread.start()

    def _stop(self) -> None:
        self._stopping = True
        self._thread.join(1.5)  # a stalled dongle never calls back, and is left to the process's end

    def _set(self, device: Any, upconverts: bool) -> None:
        tuning = self._tuning
        device.set_sample_rate(tuning.rate_hz)
        if tuning.ppm:  # setting the value that it already has is an error
            device.set_freq_correction(tuning.ppm)
        if branch := DIRECT_SAMPLING[tuning.branch(upconverts)]:
            device.set_direct_sampling(branch)  # must precede tuning
        else:
            device.set_gain("auto" if tuning.gain_db is None else tuning.gain_db)
        device.set_center_freq(tuning.center_hz)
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
            device.close()
            self._fail(OSError(f"{self.name}: {_ADVICE[-4]}"))

    def _explain(self, error: OSError, otherwise: str) -> OSError:
        return OSError(f"{self.name}: {_ADVICE.get(error.errno or 0, otherwise)}")


def _rtlsdr() -> Any:
    try:
        return import_module("rtlsdr")
    except (ImportError, AttributeError, OSError):  # AttributeError: a librtlsdr that lacks a function
        raise OSError(
            "no librtlsdr that pyrtlsdr can use; install libusb and run: pip install 'pyrtlsdr[lib]',"
            " or use rtl_tcp with --rtl-tcp"
        ) from None
