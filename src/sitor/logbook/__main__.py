"""Builds an index in a process of its own: `python -m sitor.logbook INDEX LOG...`. It prints the share done.

When the process that reads those lines has gone, printing fails, and so this one ends too.
"""

import os
import sys
from functools import partial
from pathlib import Path

from sitor.logbook.index import Index

if __name__ == "__main__":
    if sys.platform != "win32":
        os.nice(10)
    path, *logs = map(Path, sys.argv[1:])
    Index(logs, iter([path])).ask(lambda _: None, progress=partial(print, flush=True))
