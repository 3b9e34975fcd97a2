"""`python -m sitor` is the `sitor` command."""

import sys

from sitor.cli import main

if __name__ == "__main__":
    sys.exit(main())
