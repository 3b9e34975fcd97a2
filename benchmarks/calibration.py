"""Holds mode B's chances against the errors that it makes. It draws docs/images/calibration.png.

    .venv/bin/python benchmarks/calibration.py [--texts N] [--jobs N] [--seed N]

The whole receiver reads random text on each path, from 2 to 30 dB. Its best guess at each signal, starred or
not, is held against what was sent at that time. A guess that is likelier wrong than right is left out.
It takes about four minutes of one core. The exit status is 1 if errors are anywhere significantly more than
three times what the chances predict.
"""

import argparse
import os
import secrets
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads

import numpy as np
from matplotlib.figure import Figure
from scipy.special import gammainc
from traffic import random_text

import sitor
from sitor.dsp.modulator import Modulator
from sitor.protocol import code
from sitor.protocol.alphabet import spell
from sitor.protocol.fec import PAIR_UNITS, text_units
from sitor.receiver.text import teleprinter
from sitor.simulation.impairments import PATHS, add_noise

ROOT = Path(__file__).resolve().parent.parent
RATE_HZ, CHARACTERS, PAIR_S = 8000, 600, PAIR_UNITS * code.UNIT_S
CHANNELS = {"white noise": None} | PATHS
LEVELS_DB = 2, 4, 6, 8, 10, 15, 20, 30
CHANCES = {"50 to 90%": 0.5, "to 99%": 0.1, "to 99.9%": 0.01, "to 99.99%": 1e-3, "higher": 1e-4}
"""Each band of chance, and the greatest doubt in it."""
MOST_RATIO, FALSE_ALARM, BURST_S = 3, 0.01, 1.5
SIGNALS, WRONG, PREDICTED, BURSTS_SQUARED = range(4)


def prints(units: str) -> list[str]:
    """What each pair of a transmission prints. Shifts and idle signals print nothing."""
    signal_of, case, printed = {each: signal for signal, each in code.UNITS.items()}, code.LTRS, []
    either = {code.SPACE: " ", code.CR: "\r", code.LF: "\n"}
    cases = {code.LTRS: {letter: letter for letter in code.LETTERS}, code.FIGS: code.ITA2_FIGURES}
    for first in range(0, len(units), PAIR_UNITS):
        signal = signal_of[units[first : first + code.SIGNAL_UNITS]]
        case = signal if signal in cases else case
        printed.append((cases[case] | either).get(signal, ""))
    return printed


def guesses(audio: np.ndarray) -> list[tuple[float, str, float]]:
    """The time, the likeliest character and the doubt of each signal that the receiver prints."""
    tapped, print_rows = [], teleprinter.Teleprinter._print

    def tap(printer, count):
        with patch.object(teleprinter, "starred", lambda doubts, *_: np.zeros(len(doubts), bool)):
            characters, doubts, _ = printer._read(count)
        tapped.extend(zip(printer._times_s, characters, doubts, strict=False))
        return print_rows(printer, count)

    with patch.object(teleprinter.Teleprinter, "_print", tap):
        list(sitor.decode(audio, RATE_HZ))
    return tapped


def trial(seed: int, channel: int, ebn0_db: int, number: int) -> np.ndarray:
    """A row of counts for each band of chance."""
    rng, fading = np.random.default_rng([seed, channel, ebn0_db, number]), list(CHANNELS.values())[channel]
    units, lead = text_units(spell(random_text(rng, CHARACTERS))), rng.integers(RATE_HZ, 3 * RATE_HZ)
    iq = Modulator(RATE_HZ, rng.uniform(800, 2200), iq=True, level_dbfs=0).modulate(units)
    iq = np.pad(fading.apply(iq, RATE_HZ, rng) if fading else iq, lead)
    sent, counts = dict(enumerate(prints(units))), np.zeros((len(CHANCES), 4))
    wrong_s, bursts = np.full(len(CHANCES), -np.inf), np.zeros(len(CHANCES))
    for time_s, character, doubt in guesses(add_noise(iq.real, RATE_HZ, ebn0_db, rng)):
        if (band := sum(doubt <= most for most in CHANCES.values()) - 1) < 0:
            continue
        counts[band] += 1, 0, doubt, 0
        if character != sent.get(round((time_s - lead / RATE_HZ) / PAIR_S), ""):
            bursts[band] = 1 + bursts[band] * (time_s - wrong_s[band] < BURST_S)
            wrong_s[band] = time_s
            counts[band] += 0, 1, 0, 2 * bursts[band] - 1  # odd numbers add up to squares
    return counts


def is_too_sure(counts: np.ndarray) -> np.ndarray:
    """A Poisson test of each cell, with Bonferroni's correction. A lost shift or a fade is one burst."""
    wrong = np.maximum(counts[..., WRONG], 1e-9)
    burst = np.maximum(counts[..., BURSTS_SQUARED] / wrong, 1)
    chance = gammainc(wrong / burst, MOST_RATIO * counts[..., PREDICTED] / burst)
    return (counts[..., WRONG] > 0) & (chance < FALSE_ALARM / chance.size)


def table(title: str, columns: list[str], counts: np.ndarray) -> bool:
    """A row for each path and one for all. Whether any cell is too sure, which prints in bold."""
    counts = np.concatenate([counts, counts.sum(axis=0, keepdims=True)])
    failed = is_too_sure(counts)
    print(f"\n| {title} | Signals | {' | '.join(columns)} |\n{'|---' * (len(columns) + 2)}|")
    for name, row, marks in zip([*CHANNELS, "all"], counts, np.where(failed, "**", ""), strict=True):
        cells = (
            f"{mark}{wrong:.0f} / {predicted:.{1 + (predicted < 1)}f}{mark}" if signals else ""
            for (signals, wrong, predicted, _), mark in zip(row, marks, strict=True)
        )
        print(f"| {name} | {row[:, SIGNALS].sum():,.0f} | {' | '.join(cells)} |")
    return bool(failed.any())


def draw(counts: np.ndarray, title: str) -> None:
    figure, ends = Figure((11, 5.2), layout="constrained"), np.array([1e-4, 1])
    groups = zip(CHANNELS, counts.sum(axis=1), strict=True), zip(LEVELS_DB, counts.sum(axis=0), strict=True)
    for panel, group, form in zip(figure.subplots(1, 2, sharey=True), groups, ("{}", "{} dB"), strict=True):
        panel.loglog(ends, ends, "k", linewidth=0.8, label="as predicted")
        panel.loglog(ends, MOST_RATIO * ends, "k--", linewidth=0.8, label="three times that")
        for name, bands in group:
            signals, wrong, predicted, _ = bands[bands[:, WRONG] > 0].T
            points, is_firm = np.array([predicted / signals, wrong / signals]).clip(1.1 * ends[0]), wrong >= 5
            (line,) = panel.loglog(*points[:, is_firm], "o-", alpha=0.8, label=form.format(name))
            panel.loglog(*points[:, ~is_firm], "o", color=line.get_color(), fillstyle="none")
        panel.set(xlim=ends, ylim=ends, xlabel="Stated chance of being wrong")
        panel.grid(alpha=0.3)
        panel.legend(loc="lower right", fontsize="small")
    figure.axes[0].set(title="By path, at all levels", ylabel="Share that was wrong")
    figure.axes[1].set(title="By level, on all paths")
    figure.suptitle(
        f"{title}\nA hollow point rests on one to four errors. Where none was wrong, there is no point"
    )
    figure.savefig(ROOT / "docs/images/calibration.png", dpi=90)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--texts", type=int, default=4, help="how many on each path at each level")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6), help="a new one unless given")
    args = parser.parse_args()
    title = f"Mode B: {args.texts} × {CHARACTERS} characters on each path at each level, seed {args.seed}"
    print(title, flush=True)

    trials = product([args.seed], range(len(CHANNELS)), LEVELS_DB, range(args.texts))
    with ProcessPoolExecutor(args.jobs) as pool:
        counts = np.array(list(pool.map(trial, *zip(*trials, strict=True))))
    counts = counts.reshape(len(CHANNELS), len(LEVELS_DB), args.texts, len(CHANCES), -1).sum(axis=2)
    failed = table("Wrong / predicted, by chance", list(CHANCES), counts.sum(axis=1))
    failed |= table("Wrong / predicted, by level", [f"{db} dB" for db in LEVELS_DB], counts.sum(axis=2))
    print()
    for channel, level, band in np.argwhere(is_too_sure(counts)):
        failed, (_, wrong, predicted, _) = True, counts[channel, level, band]
        where = f"{list(CHANNELS)[channel]}, {LEVELS_DB[level]} dB, chance {list(CHANCES)[band]}"
        print(f"Too sure: {where}: {wrong:.0f} wrong, {predicted:.2g} predicted")
    draw(counts, title)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
