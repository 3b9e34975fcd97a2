"""The `sitor` command. Each subcommand is a module with `configure(parser)` and `run(args) -> status`."""

import argparse
import gc
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from sitor.api.interrupts import unblocking_output
from sitor.cli.status import FAILED, INTERRUPTED, OK, USAGE, UsageError
from sitor.protocol.names import adding_names
from sitor.report import console
from sitor.report.warning import describe, warn

COMMANDS = {
    "id": "translate station numbers to call signals, and back",
    "call": "send a mode A call to a file or a rig",
    "send": "send mode B text to a file or a rig",
    "link": "hold a mode A contact: call or stand by, and exchange text",
    "decode": "decode recordings, folders of them, or a pipe",
    "listen": "decode live from a sound card, an RTL-SDR or a pipe",
    "messages": "list NAVTEX messages: each once, whole, and with its places",
    "stations": "list who was heard: how often, when, and how far away",
    "view": "show logs as a web page",
    "devices": "list sound cards and dongles",
    "plot": "draw a recording's spectrogram with what was decoded",
}

# The options that later releases added, oldest first. None may spoil a script's abbreviation of an older one.
_LATER_OPTIONS = (
    "--format --nmea-all --nmea-tcp --start-time --web --cyrillic --upconverter --any-frequency",
    "--csv --current --since --names --position --gps --route --alert --as --within",
)


class _Store(argparse._StoreAction):
    """Keeps an option's last value, as argparse does, and warns that the one before is dropped."""

    _is_given = False

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        if self._is_given and option_string:
            warn(f"{option_string} is given more than once, and only its last value counts")
        self._is_given = True
        super().__call__(parser, namespace, values, option_string)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _Store)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1.5k is a value, not an option

    def _get_option_tuples(self, option_string: str) -> list[Any]:
        matches = super()._get_option_tuples(option_string)
        for added in reversed(_LATER_OPTIONS):
            matches = [match for match in matches if match[1] not in added.split()] or matches
        return matches

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    # The matrices are small, so BLAS threads would only spin. This must precede numpy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # In a virtual machine, huge pages for the filter bank's memory took a second longer to fault in.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    console.fill_closed_streams()
    console.enable_escapes()
    try:
        with unblocking_output():
            status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except UsageError as error:
        warn(str(error))
        return USAGE
    except OSError as error:
        if console.reader_has_gone(error):
            return OK
        warn(describe(error))
        return FAILED
    except MemoryError:
        warn("out of memory; close other programs, or use a lower --rate or fewer --jobs")
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        console.let_go(sys.stdout, sys.stderr)
    return status


def _run(argv: list[str]) -> int:
    if not argv or argv[0] not in COMMANDS:
        return _overview(argv)
    # Only the chosen command is loaded, which keeps `sitor id` quick.
    gc.disable()  # modules hold no garbage, and going through them takes a tenth of the start
    try:
        command = import_module(f"sitor.cli.{argv[0]}")
    finally:
        gc.freeze()
        gc.enable()
    parser = _Parser(
        prog=f"sitor {argv[0]}",
        description=command.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    command.configure(parser)
    args = parser.parse_intermixed_args(argv[1:])
    if argv[0] == "devices" or getattr(args, "device", None) or getattr(args, "rtl", None):
        console.keep_output_to_ourselves()
    with adding_names(getattr(args, "names", {})):
        return command.run(args)


def _overview(argv: list[str]) -> int:
    from importlib.metadata import version

    parser = _Parser(prog="sitor", description="A software radio for SITOR, NAVTEX and MF/HF DSC.")
    parser.add_argument("--version", action="version", version=f"sitor {version('sitor')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    parser.parse_args(argv)
    parser.print_help(sys.stderr)
    return USAGE
