"""List sound cards and RTL-SDR dongles, with the option that picks each."""

import argparse
import json
from collections.abc import Iterator
from typing import Any

from sitor.cli.status import FAILED, OK
from sitor.devices.cards import cards
from sitor.devices.dongle import dongles
from sitor.report.warning import warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def run(args: argparse.Namespace) -> int:
    searches = {"Sound cards": _cards(), "RTL-SDR dongles": _dongles()}
    failures = 0
    for heading, search in searches.items():
        try:
            found = list(search)
        except OSError as error:  # few people need both libraries
            warn(str(error))
            failures += 1
            continue
        if args.json:
            lines = [json.dumps(facts) for facts, _ in found]
        else:
            lines = [f"{heading}:" if found else f"{heading}: none", *(f"  {line}" for _, line in found)]
        for line in lines:
            print("".join(c if c.isprintable() else "?" for c in line), flush=True)
    return FAILED if failures == len(searches) else OK


def _cards() -> Iterator[tuple[dict[str, Any], str]]:
    for card in cards():
        inputs, outputs = card.channels["input"], card.channels["output"]
        default = f", default {' and '.join(card.default_for)}" if card.default_for else ""
        yield (
            {"type": "card", "index": card.index, "name": card.name, "inputs": inputs, "outputs": outputs},
            f"--device {card.index:<2}  {card.name}  ({card.system}, {inputs} in, {outputs} out{default})",
        )


def _dongles() -> Iterator[tuple[dict[str, Any], str]]:
    for dongle in dongles():
        yield (
            {
                "type": "dongle",
                "index": dongle.index,
                "name": dongle.product,
                "serial": dongle.serial or None,
            },
            f"--rtl {dongle.index}  {dongle.product}  (serial {dongle.serial or 'unknown: no permission?'})",
        )
