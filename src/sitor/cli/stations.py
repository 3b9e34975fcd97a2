"""List who was heard: how often, when, how strongly, on what and how far away.

  sitor stations heard.jsonl
  sitor stations heard.jsonl --position IO70wi --since 2026-03-10
  sitor stations archive/ --names ships.csv --csv > stations.csv

The latest come first, after any that are new.
"""

import argparse
from functools import partial

from sitor.cli import listing, own_ship, typed
from sitor.cli.status import FAILED, OK
from sitor.logbook.stations import find
from sitor.report.stations import FORMS
from sitor.report.warning import warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--since", type=typed.day_or_moment, metavar="TIME", help="mark those first heard since then as new"
    )
    typed.add_names_option(parser)
    own_ship.add_position_options(parser, has_route=False)
    listing.add_options(parser, FORMS)


def run(args: argparse.Namespace) -> int:
    own = own_ship.once(args)
    found, failures = listing.ask(partial(find, position=own.position, since=args.since, names={}), args)
    listing.show(args.form, FORMS[args.form](found))
    if not found and not failures:
        warn("no station was heard")
    return FAILED if failures or own.trouble else OK
