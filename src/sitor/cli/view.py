"""Show logs as a web page: NAVTEX messages, calls, contacts and stations.

  sitor view heard.jsonl
  sitor view heard.jsonl* --web 0.0.0.0:8080 --position IO70td

It serves the page until Ctrl-C, and follows a log that is still being written.
"""

import argparse

from sitor.api.serve import serve_logs
from sitor.cli import own_ship, servers, typed
from sitor.cli.status import OK


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="a file that --log wrote, plain or gzipped")
    servers.add_web_option(parser)
    typed.add_names_option(parser)
    own_ship.add_position_options(parser)


def run(args: argparse.Namespace) -> int:
    with own_ship.following(args) as now, serve_logs(args.logs, args.web, now) as url:
        servers.wait_for_the_end(url)
    return OK
