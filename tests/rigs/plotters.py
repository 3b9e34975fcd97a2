"""What chart plotters make of DSC sentences: Signal K's own parser, and a mock of OpenCPN's."""

import json
import subprocess
import sys
from pathlib import Path

from tests.rigs.stacks import require

PARSER = Path(sys.prefix, "node_modules/@signalk/nmea0183-signalk")
_SCRIPT = """
const parser = new (require(process.argv[1]))();
const calls = JSON.parse(require("fs").readFileSync(0));
console.log(JSON.stringify(calls.map(call => call.map(sentence => parser.parse(sentence.trim())))));
"""


def signal_k(calls: list[list[str]]) -> list[dict]:
    """For each call's sentences: whom Signal K moves, where to, and what it notifies."""
    require("nodejs npm, and Signal K's parser as .ci/run installs it", "node", found=PARSER.exists())
    done = subprocess.run(
        ["node", "-e", _SCRIPT, PARSER], input=json.dumps(calls), capture_output=True, text=True, check=True
    )
    readings = []
    for deltas in json.loads(done.stdout):
        reading = {"notifications": []}
        for delta in filter(None, deltas):
            reading["mmsi"] = delta["context"].rpartition(":")[2]
            for update in delta["updates"][0]["values"]:
                if update["path"] == "navigation.position":
                    reading["position"] = update["value"]["latitude"], update["value"]["longitude"]
                else:
                    reading["notifications"].append(update["path"].removeprefix("notifications."))
        readings.append(reading)
    return readings


def opencpn(sentences: list[str]) -> dict | None:
    """The target that OpenCPN shows, as its source reads. Field 6 is a position, whatever the call."""
    call, *expansions = (sentence.partition("*")[0].split(",") for sentence in sentences)
    quadrant, place = divmod(int(call[6] or 0), 10**9)
    if quadrant > 3:
        return None
    signs = -1 if quadrant > 1 else 1, -1 if quadrant % 2 else 1
    angles = [sign * (n // 100 + n % 100 / 60) for sign, n in zip(signs, divmod(place, 10**5), strict=True)]
    for expansion in expansions:
        fractions = divmod(int(expansion[6]), 10**4)
        angles = [a + (n if a >= 0 else -n) / 600_000 for a, n in zip(angles, fractions, strict=True)]
    mmsi = call[8] if call[1] == "16" and call[3] == "12" and call[8] else call[2]
    return {"mmsi": mmsi[:9], "position": tuple(angles), "alarm": call[1] in ("12", "16")}
