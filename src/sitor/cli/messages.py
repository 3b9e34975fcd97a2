"""List the NAVTEX messages in logs, recordings or folders: each once, put together from its copies.

  sitor messages heard.jsonl
  sitor messages heard.jsonl --position "50-10N 004-20W" --within 60
  sitor messages heard.jsonl* --gpx > warnings.gpx

Cancelled messages are left out, and so are lapsed ones from lines for people. This is not for navigation.
"""

import argparse
from collections import Counter
from datetime import UTC, datetime

from sitor.api.messages import Choice
from sitor.cli import listing, own_ship, typed
from sitor.cli.status import FAILED, OK
from sitor.report.messages import FORMS, ages_of_listening
from sitor.report.warning import warn


def configure(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--all", action="store_true", help="list lapsed and cancelled messages too")
    which.add_argument("--current", action="store_true", help="leave out lapsed messages, in every form")
    parser.add_argument(
        "--since", type=typed.day_or_moment, metavar="TIME", help="only those first heard since then"
    )
    parser.add_argument(
        "--at", type=typed.moment, metavar="TIME", help="judge each status as of then (default: now)"
    )
    own_ship.add_position_options(parser, "--near").add_argument(
        "--within",
        type=float,
        metavar="MILES",
        help="leave out those further than this. The nearest come first",
    )
    listing.add_options(parser, FORMS)


def run(args: argparse.Namespace) -> int:
    own_ship.check_within(args)
    own, is_for_people = own_ship.once(args), args.form == "lines"
    only_current = args.current or (is_for_people and not args.all)
    choice = Choice(args.at or datetime.now(UTC), args.since, args.all, only_current, own.position)
    (chosen, listings), failures = listing.ask(choice, args)
    listing.show(args.form, FORMS[args.form](near := own.nearest_first(chosen, args.within)))
    if is_for_people:
        listing.show(args.form, (f"{sentence}\n" for sentence in ages_of_listening(listings, choice.at)))
    elif args.current:
        for sentence in ages_of_listening(listings, choice.at):
            warn(sentence)
    if not listings and not failures:
        warn(f"no NAVTEX message was {'first heard since then' if args.since else 'found'}")
    if left_out := Counter(each.status for each in listings) - Counter(each.status for each in chosen):
        counts = " and ".join(f"{count} {status}" for status, count in sorted(left_out.items()))
        warn(f"{counts} message{'s are' if left_out.total() > 1 else ' is'} left out; --all lists every one")
    if count := len(chosen) - len(near):
        warn(f"{count} message{'s lie' if count > 1 else ' lies'} beyond {args.within:g} miles")
    return FAILED if failures or own.trouble else OK
