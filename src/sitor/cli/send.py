"""Send text in mode B (FEC), to everyone or to one station.

  sitor send "CQ CQ DE W1AW" -o cq.wav
  sitor send --to 32610 - --device "USB Audio" --ptt rigctld:localhost:4532 < message.txt

Lower case and accents are folded. Any other character that the code lacks is named, and nothing is sent.
"""

import argparse
import os

from sitor.api.saved_text import spell_within_limit, text_to_send
from sitor.cli import transmit_options, typed
from sitor.cli.status import OK, UsageError, as_usage
from sitor.protocol.alphabet import Alphabet, spell
from sitor.protocol.fec import text_units
from sitor.report.warning import warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("text", nargs="+", metavar="TEXT", help="what to send; - reads standard input")
    parser.add_argument(
        "--to", type=typed.station, metavar="STATION", help="send selectively to this station"
    )
    typed.add_alphabet_options(parser)
    transmit_options.add_options(parser)


def run(args: argparse.Namespace) -> int:
    alphabet = typed.alphabet(args)
    signals = _spell_piped(alphabet) if args.text == ["-"] else _spell_typed(args.text, alphabet)
    transmit_options.send(args, text_units(signals, args.to), "sending")
    return OK


def _spell_typed(words: list[str], alphabet: Alphabet) -> list[str]:
    text = " ".join(words)
    if not text.strip():
        raise UsageError("there is no text to send")
    with as_usage():
        signals = spell_within_limit(text, alphabet)
    if "." in text and os.path.isfile(text):  # noqa: PTH113 - Path raises for a long text
        warn(f"sending the name {text!r}; to send what that file holds, write: - < {text}")
    return signals


def _spell_piped(alphabet: Alphabet) -> list[str]:
    if not (text := text_to_send(alphabet)).strip():
        raise OSError("standard input: there is no text to send")
    return spell(text.removesuffix("\n") + "\n", alphabet)
