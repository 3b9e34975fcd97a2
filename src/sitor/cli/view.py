"""Show logs as a web page: NAVTEX messages, calls and contacts.

  sitor view heard.jsonl
  sitor view heard.jsonl* --web 0.0.0.0:8080

It serves the page until Ctrl-C, and follows a log that is still being written.
"""

import argparse

from sitor.api.serve import serve_logs
from sitor.cli import servers
from sitor.cli.status import OK


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="a file that --log wrote, plain or gzipped")
    servers.add_web_option(parser)


def run(args: argparse.Namespace) -> int:
    with serve_logs(args.logs, args.web) as url:
        servers.wait_for_the_end(url)
    return OK
