"""Counts what goes wrong when strong signals of every kind meet random mixtures of impairments.

    .venv/bin/python benchmarks/rough.py [--characters N] [--kinds dsc,call] [--troubles agc,dial] [--jobs N]
    .venv/bin/python benchmarks/rough.py --trial N [--wav FILE]

The whole takes some twenty minutes of processor time, and starts at a new trial unless `--first` is given.
tests/rough_air/ draws the trials, and its judge.py says what each figure counts. The exit status is 1 if a
figure is over its limit.
"""

import argparse
import os
import secrets
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np
import soundfile

from tests.airwaves import hear
from tests.rough_air.judge import Verdict, judge
from tests.rough_air.traffic import KINDS
from tests.rough_air.trials import RATE_HZ, TROUBLES, draw, plan, traffic_of

MOST_BAD_LINES = {"one station": 0.003, "two stations": 0.03}
MOST_MISSED = 0.02


def choose(first: int, characters: int, kinds: list[str], troubles: list[str]) -> list[int]:
    """The numbers of enough trials. If no kind chosen has text, a trial counts as 50 characters."""
    numbers, total = [], 0
    has_text = any(KINDS[kind](np.random.default_rng(0)).text for kind in kinds)
    for number in count(first):
        kind, its_troubles = plan(number)
        if kind in kinds and set(its_troubles) <= set(troubles):
            numbers.append(number)
            total += len(traffic_of(number).text) if has_text else 50
        if total >= characters:
            break
    return numbers


def run(number: int) -> tuple[str, list[str], Verdict]:
    trial = draw(number)
    return trial.sent[0].transmission.kind, trial.troubles, judge(trial.sent, hear(trial.audio, RATE_HZ))


def report(numbers: list[int], jobs: int) -> int:
    by_kind, by_trouble, whole = defaultdict(Counter), defaultdict(Counter), Counter()
    by_stations = {name: Counter() for name in MOST_BAD_LINES}
    print(f"Trials {numbers[0]} to {numbers[-1]}")
    with ProcessPoolExecutor(jobs) as pool:
        for number, (kind, troubles, verdict) in zip(numbers, pool.map(run, numbers), strict=True):
            faults = {name: len(found) for name, found in verdict.faults.items()}
            if faults:
                print(f"trial {number}: {kind}; {', '.join(troubles)}; {faults}", flush=True)
            sizes = {
                name: getattr(verdict, name) for name in ("characters", "read", "stars", "lines", "strong")
            }
            stations = by_stations["two stations" if "co-channel" in troubles else "one station"]
            for tally in (whole, stations, by_kind[kind], *(by_trouble[trouble] for trouble in troubles)):
                tally.update(faults, trials=1, **sizes)
    table("Among the impairments", dict(sorted(by_trouble.items())))
    table("Traffic", by_kind | by_stations | {"all": whole})
    return int(
        any(each["bad_lines"] > MOST_BAD_LINES[name] * each["lines"] for name, each in by_stations.items())
        or whole["wrong"] + whole["invented"] > 0
        or whole["missed"] > MOST_MISSED * whole["strong"]
    )


def table(title: str, tallies: dict[str, Counter]) -> None:
    def share(part: int, whole: int) -> str:
        return f"{part} of {whole} ({part / whole:.2%})" if whole else ""

    print(
        f"\n| {title} | Trials | Characters read | Starred | Lines with an unmarked error or gap"
        f" | Wrong stations | Invented events | Strong transmissions missed |\n{'|---' * 8}|"
    )
    for name, tally in tallies.items():
        print(
            f"| {name} | {tally['trials']} | {share(tally['read'], tally['characters'])}"
            f" | {tally['stars'] / max(tally['characters'], 1):.1%}"
            f" | {share(tally['bad_lines'], tally['lines'])} | {tally['wrong']} | {tally['invented']}"
            f" | {share(tally['missed'], tally['strong'])} |"
        )


def show(number: int, wav: Path | None) -> int:
    trial = draw(number)
    if wav:
        soundfile.write(wav, 0.9 * trial.audio / np.abs(trial.audio).max(), RATE_HZ, "FLOAT")
    print(f"Trial {number}, at {trial.ebn0_db} dB", *trial.impairments, sep="\n  ")
    for sent in trial.sent:
        what = sent.transmission
        edges = np.flatnonzero(np.diff(~sent.clear, prepend=False, append=False)).reshape(-1, 2)
        spans = [f"{first:.2f}-{stop:.2f}" for first, stop in sent.start_s + edges / 100]
        print(
            f"\nSent: {what.kind}, {sent.start_s} to {sent.start_s + len(sent.clear) / 100:.2f} s",
            *sent.rigs,
            sep="\n  ",
        )
        print(f"  {sent.clear.mean():.0%} clear; erased:", *spans[:12], "..." * (len(spans) > 12))
        print(what.symbols or f"  called {what.called}, caller {what.caller}\n{what.text}")
    events = hear(trial.audio, RATE_HZ)
    print("\nHeard:", *map(describe, events), sep="\n")
    faults = judge(trial.sent, events).faults
    for name, found in faults.items():
        print(f"\n{name}:", *(each if isinstance(each, str) else describe(each) for each in found), sep="\n")
    return int(bool(faults))


def describe(event) -> str:
    names = "transmission", "id", "complete", "verified", "called", "caller", "role", "symbols"
    fields = [f"{name}={value}" for name in names if (value := getattr(event, name, None)) is not None]
    words = [event.mode, event.type, *fields, *([repr(event.text)] if hasattr(event, "text") else [])]
    return f"{event.start_s:7.2f} s {event.offset_hz:6.1f} Hz {' '.join(words)}"


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--characters", type=int, default=200_000, help="how much text to send")
    parser.add_argument(
        "--first", type=int, default=secrets.randbelow(10**8), help="the number of the first trial"
    )
    for option, names in (("--kinds", KINDS), ("--troubles", TROUBLES)):
        parser.add_argument(
            option,
            type=lambda text: text.split(","),
            default=list(names),
            help=f"only some of {','.join(names)}",
        )
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    parser.add_argument(
        "--trial", type=int, help="show this trial: its impairments, and what was sent and heard"
    )
    parser.add_argument("--wav", type=Path, help="with --trial, save its audio")
    options = parser.parse_args()
    if unknown := (set(options.kinds) - set(KINDS)) | (set(options.troubles) - set(TROUBLES)):
        parser.error(f"no such kind or trouble: {', '.join(unknown)}")
    if options.trial is not None:
        return show(options.trial, options.wav)
    return report(choose(options.first, options.characters, options.kinds, options.troubles), options.jobs)


if __name__ == "__main__":
    sys.exit(main())
