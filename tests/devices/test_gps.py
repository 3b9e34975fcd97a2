from contextlib import closing

import pytest

from sitor.devices import gps
from tests.report.logs import free_port
from tests.rigs.gps import gps_server, rmc, sentence
from tests.rigs.stacks import until


@pytest.fixture
def boat(monkeypatch):
    """A GPS that is being followed, the function that accepts its connection, and its warnings."""
    monkeypatch.setattr(gps, "RETRY_S", 0.01)
    with gps_server() as (address, accept), closing(gps.Gps(address, (warnings := []).append)) as receiver:
        yield receiver, accept, warnings


@pytest.mark.parametrize(
    "line",
    [
        rmc("3351.000,S", "15112.000,E"),
        sentence("GNGGA,120000,3351.000,S,15112.000,E,1,08,0.9,5.4,M,46.9,M,,"),
        sentence("GNRMC,120000.00,A,3351.00000,S,15112.00000,E,5.0,90.0,310126,,,A,V"),
        sentence("IIGLL,3351.000,S,15112.000,E,120000,A"),
        b"\\s:boat*5A\\" + rmc("3351.000,S", "15112.000,E"),
    ],
    ids=["RMC", "GGA", "RMC of 4.1", "GLL", "after a tag block"],
)
def test_a_fix_is_found_among_a_boat_s_other_sentences(boat, line):
    receiver, accept, warnings = boat
    with accept() as connection:
        connection.sendall(sentence("SDDPT,12.0,0.5") + b"!AIVDM,1,1,,A,13u?etPv2;0n,0*24\r\n" + line)
        assert until(lambda: receiver.fix)[:2] == pytest.approx((-33.85, 151.2)) and not warnings


BAD = {
    "a wrong checksum": rmc().replace(b"5010", b"5110"),
    "off the earth": rmc("9510.000,N"),
    "61 minutes": rmc("5061.000,N"),
    "no latitude": rmc(","),
    "no hemisphere": rmc("5010.000,"),
    "letters": rmc("5x10.000,N"),
    "bytes": b"$GPRMC,\xff\x1b[2J\r\n",
}


@pytest.mark.parametrize("bad", BAD)
def test_bad_sentences_get_one_line_and_move_nothing(boat, bad):
    receiver, accept, warnings = boat
    with accept() as connection:
        connection.sendall(rmc("4000.000,N") + BAD[bad] * 2 + rmc("6000.000,N", status="V"))
    until(lambda: receiver.trouble)
    assert receiver.fix.latitude == 40 and len(warnings) == 2
    assert "bad sentences are passed over" in warnings[0] and warnings[0].isprintable()


def test_a_gps_that_drops_or_stalls_is_told_of_once_and_tried_again(boat, monkeypatch):
    receiver, accept, warnings = boat
    with accept() as connection:
        connection.sendall(rmc())
        until(lambda: receiver.fix)
        monkeypatch.setattr(gps, "STALL_S", 0.2)
    with accept():
        monkeypatch.setattr(gps, "STALL_S", 60)  # for the connection after this one
        until(lambda: "nothing has come" in (receiver.trouble or ""))
        with accept() as connection:
            connection.sendall(rmc("5100.000,N"))
            until(lambda: not receiver.trouble)
            dropped, back = warnings
    assert dropped.endswith("it has closed the connection") and back.endswith("gives fixes again")
    assert receiver.fix.latitude == 51


def test_a_gps_that_is_not_there_is_named():
    with closing(gps.Gps(("127.0.0.1", port := free_port()), (warnings := []).append)) as receiver:
        receiver.has_news.wait()
    assert warnings == [f"the GPS at 127.0.0.1:{port}: Connection refused"]
