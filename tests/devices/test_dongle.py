import sys
from types import SimpleNamespace

import pytest

from sitor.devices import dongle
from sitor.devices.dongle import Dongle, DongleCapture
from sitor.devices.dongle_settings import DongleSettings


@pytest.mark.parametrize(
    ("platform", "product", "number", "advice"),
    [
        ("linux", "Realtek RTL2838UHIDIR", -3, "udev"),
        ("win32", "Realtek RTL2838UHIDIR", -3, "Zadig"),
        ("win32", "RTLSDRBlog Blog V4", -5, "Zadig"),
        ("linux", "RTLSDRBlog Blog V4L", -3, "V4 Lite reaches HF only with the vendor's"),
    ],
)
def test_advice_fits_the_platform_and_the_model(monkeypatch, platform, product, number, advice):
    def fail(_):
        raise OSError(number, "libusb")

    monkeypatch.setattr(dongle, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(dongle, "dongles", lambda: [Dongle(0, product, "1")])
    monkeypatch.setitem(sys.modules, "rtlsdr", SimpleNamespace(RtlSdr=fail))
    with pytest.raises(OSError, match=advice), DongleCapture("0", DongleSettings(518e3)):
        pass


@pytest.mark.parametrize(
    ("platform", "bits", "advice"),
    [("darwin", 64, "brew install libusb"), ("linux", 64, "pip install"), ("linux", 32, "none for 32 bits")],
)
def test_a_library_that_will_not_load_prints_nothing(monkeypatch, capsys, platform, bits, advice):
    def load(_):
        print("Could not load librtlsdr.dylib")
        raise ImportError

    monkeypatch.setattr(dongle, "sys", SimpleNamespace(platform=platform, maxsize=2 ** (bits - 1) - 1))
    monkeypatch.setattr(dongle, "import_module", load)
    with pytest.raises(OSError, match=advice):
        dongle.dongles()
    assert not capsys.readouterr().out


@pytest.mark.parametrize(("khz", "branch"), [(25_208.5, "q"), (25_700, "q"), (26_100.5, "off")])
def test_a_v3_samples_directly_as_far_up_as_its_tuner_fails(khz, branch):
    assert DongleSettings(1000 * khz).branch(upconverts=False) == branch
