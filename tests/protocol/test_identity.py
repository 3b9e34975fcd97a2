import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.protocol.identity import Station


@pytest.mark.parametrize(
    ("number", "signals"), [("1234", "XQKM"), ("32610", "QCXT"), ("364775427", "PEARDBY")]
)
def test_the_examples_of_the_standard(number, signals):
    assert Station(number).signals == signals
    assert Station(signals).number == number


def test_leading_zeros_count():
    assert [Station(n).signals for n in ("1234", "01234", "000001234")] == ["XQKM", "BQKM", "VVVVKXO"]


def test_every_short_number_follows_table_one():
    set_t_at = {"": (), "0": (0,), "1": (1,), "2": (2,), "3": (3,), "4": (0, 1)}
    set_t_at |= {"5": (0, 2), "6": (0, 3), "7": (1, 2), "8": (1, 3), "9": (2, 3)}
    for first, places in set_t_at.items():
        for rest in map("{:04}".format, range(10_000)):
            signals = "".join(
                ("TBUEOIRZDA" if i in places else "VXQKMPCYFS")[int(d)] for i, d in enumerate(rest)
            )
            station = Station(first + rest)
            assert (station.signals, station.number) == (signals, first + rest)


@given(st.integers(0, 999_999_999))
def test_nine_digits_are_base_twenty(value):
    signals = Station(f"{value:09}").signals
    assert int(signals.translate(str.maketrans("VXQKMPCYFSTBUEOIRZDA", "0123456789abcdefghij")), 20) == value
    assert Station(signals).number == f"{value:09}"


def test_blocks_and_checksums():
    assert Station("PEARDBY").blocks == (("P", "RQ", "E"), ("RQ", "A", "R"), ("D", "B", "Y"))
    assert Station("PEARDBY").checksums == "ZER"
    assert Station("QCXT").checksums is None


@pytest.mark.parametrize(
    "typed", ["peardby", "364 775 427", "364-775-427", "\ufeff364775427\r\n", "364\u00a0775\u2011427"]
)
def test_as_people_type(typed):
    assert Station(typed) == Station("364775427")


@pytest.mark.parametrize(
    ("typed", "reason"),
    [
        ("123456", "6 digits"),
        ("QCX", "3 letters"),
        ("PEARDBG", "no digit is sent as G"),
        ("IUTVVVV", "above IUSAAAA"),
        ("2320007", "7 digits.* it is 002320007$"),
        ("23212345", "8 digits.* it is 023212345$"),
        ("12345678", "4, 5 or 9$"),
        ("2.32E+08", "spreadsheet"),
        ("2320007.0", "spreadsheet"),
        ("K1A", "too few letters"),
        ("3261O", "is no station"),
        ("O1234", "is no station"),
        ("Q0XT", "is no station"),
        ("PEARD8Y", "is no station"),
        ("", "is no station"),
    ],
)
def test_a_refusal_says_why(typed, reason):
    with pytest.raises(ValueError, match=reason):
        Station(typed)


@pytest.mark.parametrize(
    ("call_sign", "signals"),
    {
        "W1XY": "WWXY", "w1xyz": "WXYZ", "AB1X": "AABX", "AB1XY": "ABXY", "KA1XYZ": "KXYZ", "2E0ABC": "EABC",
        "S51AB": "SSAB",
    }.items(),
)  # fmt: skip
def test_an_amateur_gets_four_letters(call_sign, signals):
    assert Station(call_sign).signals == signals


@pytest.mark.parametrize("signals", ["WXYZ", "TBUV", "AAAA"])
def test_four_letters_may_have_no_number(signals):
    assert Station(signals).to_dict() == {
        "number": None,
        "signals": signals,
        "name": None,
        "kind": "unknown",
        "country": None,
    }


@pytest.mark.parametrize(
    ("number", "kind", "country"),
    [
        ("1234", "coast", None),
        ("32610", "ship", None),
        ("77777", "group", None),
        ("12121", "group", None),
        ("232123456", "ship", "United Kingdom"),
        ("023212345", "group", "United Kingdom"),
        ("005030001", "coast", "Australia"),
        ("111232001", "aircraft", "United Kingdom"),
        ("823212345", "handheld", "United Kingdom"),
        ("982321234", "craft", "United Kingdom"),
        ("992321234", "aid-to-navigation", "United Kingdom"),
        ("970232123", "ais-sart", None),
        ("972232123", "man-overboard", None),
        ("974232123", "epirb", None),
        ("123456789", "unknown", None),
    ],
)
def test_kind_and_country(number, kind, country):
    assert (Station(number).kind, Station(number).country) == (kind, country)


def test_a_station_crosses_between_processes():
    assert pickle.loads(pickle.dumps(Station("01234"))).number == "01234"
