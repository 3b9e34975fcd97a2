import csv
import io
import json
from dataclasses import replace

from hypothesis import example, given
from hypothesis import strategies as st

from sitor.report.spreadsheet import CsvWriter
from tests.report.scenes import alert, call, text


def rows(*events) -> list[dict[str, str]]:
    writer = CsvWriter(stream := io.StringIO(newline=""))
    for event in events:
        writer.write(event)
    stream.seek(0)
    return list(csv.DictReader(stream))


def test_stations_keep_their_zeros_and_numbers_stay_numbers():
    coast, ship, distress = rows(call("002320001", -1500.0), call("32610"), alert(False))
    assert (coast["called"], coast["called_country"], coast["offset_hz"]) == (
        "'002320001",
        "United Kingdom",
        "-1500.0",
    )
    assert (ship["called"], ship["called_signals"], ship["time"]) == ("32610", "QCXT", "")
    assert (distress["caller"], distress["verified"]) == ("338040079", "false")
    assert json.loads(distress["details"])["nature"] == "adrift"


@given(st.text("=+-@ \t\r\n,;\"'A1(", max_size=12))
@example("=SUM(1,2)\n")
def test_no_text_becomes_a_formula_or_another_cell(line):
    (row,) = rows(replace(text(line), source=line))
    assert None not in row and row["type"] == "text"
    assert not any(row[name].lstrip().startswith(tuple("=+-@")) for name in ("text", "source"))
