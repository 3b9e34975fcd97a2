"""The command line of a benchmark that has several parts, and the seed of its signals."""

import argparse
import os
import secrets
from collections.abc import Callable

import numpy as np

# Each run draws new signals, so that no figure comes from those that the code was tuned on.
SEED = int(os.environ.setdefault("SEED", str(secrets.randbelow(10**6))))


def random_for(*trial: int) -> np.random.Generator:
    """The generator for one trial of this run."""
    return np.random.default_rng([SEED, *trial])


def chosen_parts(description: str, *parts: Callable) -> list[Callable]:
    """Those that are named, or else all."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(
        description=description,
        epilog="SEED=N in the environment repeats a run.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", default=list(by_name), help="all unless named")
    names = parser.parse_args().parts
    if unknown := set(names) - set(by_name):
        parser.error(f"no such part: {', '.join(unknown)}")
    print(f"SEED={SEED}", flush=True)
    return [by_name[name] for name in names]
