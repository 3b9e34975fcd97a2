"""The command line of a benchmark that has several parts."""

import argparse
from collections.abc import Callable


def chosen_parts(description: str, *parts: Callable) -> list[Callable]:
    """Those that are named, or else all."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(by_name), help="all unless named")
    names = parser.parse_args().parts
    if unknown := set(names) - set(by_name):
        parser.error(f"no such part: {', '.join(unknown)}")
    return [by_name[name] for name in names]
