"""Events and activity for the tests of the dashboard and the plot."""

from sitor.events import CallEvent, DscEvent, TextEvent
from sitor.protocol import dsc
from sitor.protocol.identity import Station
from sitor.receiver.activity import Activity
from tests.dsc_encoder import mmsi


def heard(mode, offset_hz, start_s):
    place = {"mode": mode, "offset_hz": offset_hz, "start_s": start_s}
    return place | {"source": "", "time": None, "frequency_hz": None, "snr_db": 17.0, "inverted": False}


def call(number, offset_hz=1000.0, start_s=1.0):
    return CallEvent(called=Station(number), confidence=1.0, **heard("arq", offset_hz, start_s))


def text(line, offset_hz=2000.0, start_s=1.0, mode="fec", role=None, **more):
    return TextEvent(text=line, role=role, **heard(mode, offset_hz, start_s) | more)


def alert(verified, offset_hz=1700.0, start_s=1.0):
    message = dsc.parse([112, 33, 80, 40, 7, 90, 106, 14, 23, 10, 83, 12, 20, 19, 109, 127])
    return DscEvent(**vars(message), verified=verified, **heard("dsc", offset_hz, start_s))


def routine(caller, called):
    """A DSC test call."""
    message = dsc.parse([120, *mmsi(called), 108, *mmsi(caller), 118, *[126] * 7, 117])
    return DscEvent(**vars(message), verified=True, **heard("dsc", 1700.0, 1.0))


def activity(event, end_s=5.0, serial=1, **more):
    return Activity(serial, event.mode, event.start_s, end_s, event.offset_hz, 170.0, 17.0, False, **more)


def cancellation():
    ship = [33, 80, 40, 7, 90]
    message = dsc.parse([116, 112, *ship, 110, *ship, 106, 14, 23, 10, 83, 12, 20, 19, 109, 127])
    return DscEvent(**vars(message), verified=True, **heard("dsc", 1700.0, 9.0))
