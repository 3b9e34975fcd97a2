import pytest

from sitor.api.dial import check_dial
from sitor.devices.ptt import Dial, RigctldPtt
from sitor.dsp.modulator import Modulator


def told(dial_khz, mode, any_frequency=False, **form):
    lines = []
    check_dial(Dial(dial_khz and 1000 * dial_khz, mode), Modulator(**form), any_frequency, lines.append)
    return lines


@pytest.mark.parametrize(
    ("dial_khz", "mode", "form", "signal"),
    [
        pytest.param(8415.3, "USB", {}, "8417 kHz", id="upper sideband"),
        pytest.param(8418.7, "PKTLSB", {"lsb": True}, "8417 kHz", id="lower sideband's data mode"),
        pytest.param(8415.3, "USB", {"center_hz": 1500}, "8416.8 kHz", id="another center"),
        pytest.param(8418.7, None, {"lsb": True}, "8417 kHz", id="no mode"),
        pytest.param(8420, "AM", {"iq": True, "center_hz": -3000}, "8417 kHz", id="IQ has no sideband"),
        pytest.param(8412.3, "USB", {}, "8414 kHz", id="the channel below DSC distress"),
        pytest.param(8413.3, "USB", {}, "8415 kHz", id="the channel above it"),
    ],
)
def test_the_signals_frequency_is_told(dial_khz, mode, form, signal):
    (line,) = told(dial_khz, mode, **form)
    assert line.startswith(f"the signal will be on {signal} (") and "distress" not in line


def test_a_rig_that_cannot_tell_is_no_cause_for_words():
    assert told(None, None) == []


@pytest.mark.parametrize(
    ("mode", "lsb", "advice"),
    [("FM", False, "in FM, which is no"), ("LSB", False, "give --lsb"), ("PKTUSB", True, "leave out --lsb")],
)
def test_a_wrong_mode_is_named(mode, lsb, advice):
    assert advice in told(None, mode, lsb=lsb)[0]


@pytest.mark.parametrize(
    ("dial_khz", "mode", "channel"),
    [
        (2185.8, "USB", "DSC distress channel of 2187.5 kHz"),
        (8416.2, "LSB", "DSC distress channel of 8414.5 kHz"),
        (16802.5, "USB", "DSC distress channel of 16804.5 kHz"),
        (2182, "USB", "voice distress channel of 2182 kHz"),
        (12295.5, "AM", None),
        (12294, "AM", "voice distress channel of 12290 kHz"),
        (156_800, "FM", "voice distress channel of 156800 kHz"),
    ],
)
def test_a_distress_channel_is_refused_unless_any_frequency_will_do(dial_khz, mode, channel):
    assert (channel or "the signal will be") in told(dial_khz, mode, any_frequency=True)[-1]
    if channel:
        with pytest.raises(OSError, match=channel):
            told(dial_khz, mode)
    else:
        assert "distress" not in told(dial_khz, mode)[-1]


def test_our_own_modes_distress_channel_gets_a_warning():
    assert "NBDP distress channel of 8376.5 kHz" in told(8374.8, "USB")[0]


def test_a_host_name_that_cannot_exist_is_left_for_the_opening_to_name():
    ptt = RigctldPtt("rig..local", 4532)  # the name fails to encode, so nothing is looked up
    assert ptt.read_dial() == Dial()
    with pytest.raises(OSError, match=r"rig\.\.local"), ptt:
        pass
