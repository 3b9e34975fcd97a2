"""Send text in mode B (FEC), to everyone or to one station.

  sitor send "CQ CQ DE W1AW" -o cq.wav
  sitor send --to 32610 - --device "USB Audio" --ptt rigctld:localhost:4532 < message.txt

Lower case and accents are folded. Any other character that the code lacks is named, and nothing is sent.
"""

import argparse
import os

from sitor.cli import transmit_options
from sitor.cli.saved_text import standard_input
from sitor.cli.status import OK, UsageError, warn
from sitor.cli.typed import station
from sitor.protocol.alphabet import spell
from sitor.protocol.fec import text_units

MAX_CHARACTERS = 100_000  # about four hours on the air


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("text", nargs="+", metavar="TEXT", help="what to send; - reads standard input")
    parser.add_argument("--to", type=station, metavar="STATION", help="send selectively to this station")
    parser.add_argument(
        "--us-figures", action="store_true", help="use the US teleprinter's figures, not ITA2"
    )
    transmit_options.add_options(parser)


def run(args: argparse.Namespace) -> int:
    signals = (
        _spell_piped(args.us_figures) if args.text == ["-"] else _spell_typed(args.text, args.us_figures)
    )
    transmit_options.send(args, text_units(signals, args.to), "sending")
    return OK


def _spell_typed(words: list[str], us_figures: bool) -> list[str]:
    text = " ".join(words)
    try:
        signals = _spell(text, us_figures)
    except ValueError as error:
        raise UsageError(str(error)) from None
    if "." in text and os.path.isfile(text):  # noqa: PTH113 - Path raises for a long text
        warn(f"sending the name {text!r}; to send what that file holds, write: - < {text}")
    return signals


def _spell_piped(us_figures: bool) -> list[str]:
    saved = standard_input()
    try:
        saved.check_script()
    except ValueError as error:
        raise OSError(f"standard input: {error}") from None
    name = (
        "standard input, which is not UTF-8 and is read as Windows-1252"
        if saved.is_guess
        else "standard input"
    )
    try:
        signals = _spell(saved.text.removesuffix("\n") + "\n", us_figures)
    except ValueError as error:
        raise OSError(f"{name}: {error}") from None
    if saved.is_guess:  # no rule tells it from the code pages of other Latin alphabets, but its writer can
        words = dict.fromkeys(word[:40] for word in saved.text.split() if not word.isascii())
        warn(f"{name}: check {', '.join(map(repr, list(words)[:5]))}")
    return signals


def _spell(text: str, us_figures: bool) -> list[str]:
    if not text.strip():
        raise ValueError("there is no text to send")
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"the text is longer than the limit of {MAX_CHARACTERS:,} characters")
    return spell(text, us_figures)
