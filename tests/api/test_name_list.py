"""A list of names, as people save it."""

import pytest

from sitor.api.name_list import read_names

NAMES = {"211234560": "Möwe", "002191000": "Home", "32610": "Tern"}
SAVED = {
    "plain": "211234560,Möwe\n002191000,Home\n32610,Tern\n",
    "semicolons, and lost zeros": "Number;Name\r\n211234560;Möwe\r\n2191000;Home\r\n32610;Tern\r\n",
    "a title": "Ships of 2026\t\n\t\nMMSI\tName\n211234560\tMöwe\n\n# a\tb\n2191000\tHome\nqcxt\tTern",
    "a title with a year": "Boat names,2026\nMMSI,Name\n211234560,Möwe\n2191000,Home\n32610,Tern",
    "other numbers": "IMO,MMSI,Name\n9123456,211234560,Möwe\n9123457,,Gull\n,2191000,Home\n,32610,Tern",
    "spaces": "My boats, 2026\n211234560 Möwe\n002191000 Home\n32610     Tern\n",
    "more columns": "Name,Flag,MMSI,Built\nMöwe,DE,211234560,1984\nHome,DK,2191000,1990\nTern,,32610,2001",
    "a heading in another language": "Nummer|Schiff\n211234560|Möwe\n2191000|Home\n32610|Tern\n",
    "Excel's hint, and marked as text": 'sep=;\n"=""211234560""";Möwe\n\'002191000;Home\n32610;Tern\n',
    "formatted as numbers": '"211,234,560", Möwe\n2191000.0, Home\n32 610, Tern\n',
    "two joined": "MMSI,Name\n211234560,Möwe\nMMSI,Name\n2191000,Home\n32610,Tern\n211234560,Möwe\n1234,",
}


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return read_names(tmp_path / "a.csv", (warnings := []).append), warnings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_names(tmp_path, form, encoding):
    assert read(tmp_path, SAVED[form], encoding) == (NAMES, [])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("2.11235E+08,Gull", "is a number as a spreadsheet shows it"),
        ("123456,Gull", "has 6 digits"),
        ("211234561," + "x" * 101, "over 100 characters"),
    ],
)
@pytest.mark.parametrize("place", [0, 2])
def test_a_bad_line_is_named_and_costs_no_other(tmp_path, line, cause, place):
    lines = SAVED["plain"].splitlines()
    names, (warning,) = read(tmp_path, "\n".join([*lines[:place], line, *lines[place:]]))
    assert names == NAMES and f"a.csv, line {place + 1}: " in warning and cause in warning


def test_no_other_column_stands_in_for_names_that_are_missing(tmp_path):
    assert read(tmp_path, "MMSI,Name,Flag\n211234560,,DE\n") == ({}, [])


def test_a_station_with_two_names_gets_neither(tmp_path):
    names, (warning,) = read(tmp_path, SAVED["plain"] + "QCXT,Gull\n")
    assert "32610" not in names and "line 4: 32610 has another name on line 3" in warning


@pytest.mark.parametrize(
    ("text", "encoding", "cause"),
    [
        ("", "utf-8", "no line has a station's number"),
        (
            "211234560,Möwe,Kiel\n",
            "utf-8",
            "line 1: it is unclear which column is meant; head one with 'Name'",
        ),
        (
            "211234560,1984,Möwe\n",
            "utf-8",
            "line 1: it is unclear which column is meant; head one with 'Number'",
        ),
        (
            "MMSI,Boat,Owner name\n211234560,Möwe,Kim\n",
            "utf-8",
            "line 2: it is unclear which column is meant",
        ),
        ("273000001,Чайка\n", "cp1251", "is no text in UTF-8"),
    ],
)
def test_what_is_no_list_is_refused_by_name(tmp_path, text, encoding, cause):
    with pytest.raises(OSError, match=f"a.csv: {cause}"):
        read(tmp_path, text, encoding)
