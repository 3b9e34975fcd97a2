"""Holds stated probabilities against the errors that are made. It draws docs/images/calibration.png.

    .venv/bin/python benchmarks/calibration.py [--texts N] [--jobs N] [--seed N]

The whole receiver reads random text on each path, from 2 to 30 dB. In mode B, its best guess at each signal,
starred or not, is held against what was sent at that time. A guess that is likelier wrong than right is left
out. In both modes, each line's confidence is held against whether all between its stars was sent. Mode A is
3 dB stronger, since it sends each signal once. Lines are also held at 15 to 30 dB against two troubles: three
faults of the recorder, and a second station that fades in turn with the first.

It takes about ten minutes of one core. The exit status is 1 if the errors in signals are anywhere
significantly more than three times what was predicted.
"""

import argparse
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np
from matplotlib.figure import Figure
from parts import SEED
from scipy.special import gammainc
from traffic import random_text

import sitor
from sitor.dsp.modulator import Modulator
from sitor.protocol import code
from sitor.protocol.alphabet import spell
from sitor.protocol.fec import PAIR_UNITS, text_units
from sitor.receiver.text import teleprinter
from sitor.simulation.impairments import PATHS, DroppedBuffer, Fading, RepeatedBuffer, SilentBuffer, add_noise
from tests.airwaves import Rig, broadcast, contact, mix

ROOT = Path(__file__).resolve().parent.parent
RATE_HZ, CHARACTERS, PAIR_S = 8000, 600, PAIR_UNITS * code.UNIT_S
CHANNELS = {"white noise": None} | PATHS
LEVELS_DB = 2, 4, 6, 8, 10, 15, 20, 30
CHANCES = {"50 to 90%": 0.5, "to 99%": 0.1, "to 99.9%": 0.01, "to 99.99%": 1e-3, "higher": 1e-4}
"""Each band of chance, and the greatest doubt in it."""
MOST_RATIO, FALSE_ALARM, BURST_S = 3, 0.01, 1.5
SIGNALS, WRONG, PREDICTED, BURSTS_SQUARED = range(4)
CONFIDENCES = {"under 50%": 0, "to 90%": 0.5, "to 99%": 0.9, "to 99.9%": 0.99, "higher": 0.999}
"""Each band of a line's confidence, and the least in it."""
TROUBLES = list(product(("Mode A", "Mode B"), ("recorder faults", "two stations")))
TROUBLED_PER_TEXT = 16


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


def guesses(audio: np.ndarray) -> tuple[list[tuple[float, str, float]], list[sitor.Event]]:
    """The time, the likeliest character and the error probability of each signal printed; and the events."""
    tapped, print_rows = [], teleprinter.Teleprinter._print

    def tap(printer, count):
        with patch.object(printer.stars, "starred", lambda doubts, *_: np.zeros(len(doubts), bool)):
            characters, doubts, _ = printer._read(count)
        tapped.extend(zip(printer._times_s, characters, doubts, strict=False))
        return print_rows(printer, count)

    with patch.object(teleprinter.Teleprinter, "_print", tap):
        return tapped, list(sitor.decode(audio, RATE_HZ))


def line_counts(sent: list[str], events: list[sitor.Event]) -> np.ndarray:
    """For each band of confidence: the lines, those that no one station sent, and the number predicted."""
    counts = np.zeros((len(CONFIDENCES), 3))
    for event in events:
        if event.type == "text" and event.text.strip("*\n "):
            pieces = re.split(r"\s*\*[*\s]*", " ".join(event.text.split()))
            pattern = "".join(f"(?>.*?{re.escape(each)})" for each in pieces)
            is_wrong = not any(re.match(pattern, " ".join(each.split())) for each in sent)
            band = sum(event.confidence >= least for least in CONFIDENCES.values()) - 1
            counts[band] += 1, is_wrong, 1 - event.confidence
    return counts


def contact_trial(seed: int, channel: int, ebn0_db: int, number: int) -> np.ndarray:
    """The counts of lines in a contact, whose two ends come by paths of their own."""
    rng, fading = np.random.default_rng([seed, channel, ebn0_db, number, 1]), list(CHANNELS.values())[channel]
    message, reply = (random_text(rng, CHARACTERS // 2) + "\n" for _ in range(2))
    rig, start_s = Rig(rng.uniform(800, 2200)), rng.uniform(1, 3)
    ends = [rig.key(units, start_s, RATE_HZ) for units in contact("32610", None, message, reply, 20)]
    iq = mix(*(fading.apply(each, RATE_HZ, rng) if fading else each for each in ends))
    events = list(sitor.decode(add_noise(iq.real, RATE_HZ, ebn0_db + 3, rng), RATE_HZ))
    return line_counts([f"{message}+?{reply}"], events)


def troubled_trial(seed: int, trouble: int, number: int) -> np.ndarray:
    """The counts of lines in a strong transmission that meets one of `TROUBLES`."""
    rng, (mode, kind) = np.random.default_rng([seed, trouble, number, 2]), TROUBLES[trouble]
    sent, stations, center_hz = [], [], rng.uniform(800, 2200)
    for _ in range(2 if kind == "two stations" else 1):
        message, reply = (random_text(rng, CHARACTERS // 4) + "\n" for _ in range(2))
        ends = (
            contact("32610", None, message, reply, 20) if mode == "Mode A" else [broadcast(message + reply)]
        )
        start_s = rng.uniform(1, 4)
        sent.append(("+?" if mode == "Mode A" else "").join([message, reply]))
        stations.append(
            mix(*(Rig(center_hz + rng.uniform(-8, 8)).key(each, start_s, RATE_HZ) for each in ends))
        )
    if kind == "two stations":
        fading = Fading(0.0005, np.exp(rng.uniform(np.log(0.03), np.log(0.3))))
        stations = [fading.apply(each, RATE_HZ, rng) for each in stations]
    audio = add_noise(mix(*stations).real, RATE_HZ, rng.uniform(15, 30), rng)
    if kind == "recorder faults":
        for at_s in sorted(rng.uniform(8, len(audio) / RATE_HZ - 4, 3), reverse=True):
            fault = (DroppedBuffer, RepeatedBuffer, SilentBuffer)[rng.integers(3)]
            audio = fault(at_s, 2 ** rng.integers(8, 15) / 48_000).apply(audio, RATE_HZ, rng)
    return line_counts(sent, list(sitor.decode(audio, RATE_HZ)))


def trial(seed: int, channel: int, ebn0_db: int, number: int) -> tuple[np.ndarray, np.ndarray]:
    """For a broadcast: a row of counts for each band of chance, and the counts of lines."""
    rng, fading = np.random.default_rng([seed, channel, ebn0_db, number]), list(CHANNELS.values())[channel]
    text = random_text(rng, CHARACTERS)
    units, lead = text_units(spell(text)), rng.integers(RATE_HZ, 3 * RATE_HZ)
    iq = Modulator(RATE_HZ, rng.uniform(800, 2200), iq=True, level_dbfs=0).modulate(units)
    iq = np.pad(fading.apply(iq, RATE_HZ, rng) if fading else iq, lead)
    sent, counts = dict(enumerate(prints(units))), np.zeros((len(CHANCES), 4))
    wrong_s, bursts = np.full(len(CHANCES), -np.inf), np.zeros(len(CHANCES))
    tapped, events = guesses(add_noise(iq.real, RATE_HZ, ebn0_db, rng))
    for time_s, character, doubt in tapped:
        if (band := sum(doubt <= most for most in CHANCES.values()) - 1) < 0:
            continue
        counts[band] += 1, 0, doubt, 0
        if character != sent.get(round((time_s - lead / RATE_HZ) / PAIR_S), ""):
            bursts[band] = 1 + bursts[band] * (time_s - wrong_s[band] < BURST_S)
            wrong_s[band] = time_s
            counts[band] += 0, 1, 0, 2 * bursts[band] - 1  # odd numbers add up to squares
    return counts, line_counts([text], events)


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


def lines_table(lines: dict[str, np.ndarray]) -> None:
    print(f"\n| Wrong of lines (predicted), by confidence | {' | '.join(CONFIDENCES)} |")
    print("|---" * (len(CONFIDENCES) + 1) + "|")
    for mode, bands in lines.items():
        print(f"| {mode} |", *(f"{wrong:.0f} of {count:.0f} ({due:.1f}) |" for count, wrong, due in bands))


def draw(counts: np.ndarray, lines: dict[str, np.ndarray], title: str) -> None:
    figure, ends = Figure((14, 5.2), layout="constrained"), np.array([1e-4, 1])
    groups = {
        "Mode B's signals, by path": zip(CHANNELS, counts.sum(axis=1), strict=True),
        "Mode B's signals, by level": zip((f"{db} dB" for db in LEVELS_DB), counts.sum(axis=0), strict=True),
        "Whole lines": lines.items(),
    }
    for panel, (heading, group) in zip(figure.subplots(1, 3, sharey=True), groups.items(), strict=True):
        panel.loglog(ends, ends, "k", linewidth=0.8, label="as predicted")
        panel.loglog(ends, MOST_RATIO * ends, "k--", linewidth=0.8, label="three times that")
        for name, bands in group:
            total, wrong, predicted = bands[bands[:, WRONG] > 0, :BURSTS_SQUARED].T
            points, is_firm = np.array([predicted / total, wrong / total]).clip(1.1 * ends[0]), wrong >= 5
            (line,) = panel.loglog(*points[:, is_firm], "o-", alpha=0.8, label=name)
            panel.loglog(*points[:, ~is_firm], "o", color=line.get_color(), fillstyle="none")
        panel.set(title=heading, xlim=ends, ylim=ends, xlabel="Stated probability of being wrong")
        panel.grid(alpha=0.3)
        panel.legend(loc="lower right", fontsize="small")
    figure.axes[0].set_ylabel("Share that was wrong")
    figure.suptitle(
        f"{title}\nA hollow point rests on one to four errors. Where none was wrong, there is no point"
    )
    figure.savefig(ROOT / "docs/images/calibration.png", dpi=80)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--texts", type=int, default=4, help="how many on each path at each level")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    parser.add_argument("--seed", type=int, default=SEED, help="a new one unless given")
    args = parser.parse_args()
    title = f"{args.texts} × {CHARACTERS} characters on each path at each level, seed {args.seed}"
    print(title, flush=True)

    trials = list(zip(*product([args.seed], range(len(CHANNELS)), LEVELS_DB, range(args.texts)), strict=True))
    with ProcessPoolExecutor(args.jobs) as pool:
        counts, broadcasts = map(np.array, zip(*pool.map(trial, *trials), strict=True))
        lines = {
            "Mode A, on the paths": sum(pool.map(contact_trial, *trials)),
            "Mode B, on the paths": broadcasts.sum(axis=0),
        }
        for trouble, names in enumerate(TROUBLES):
            numbers = range(TROUBLED_PER_TEXT * args.texts)
            lines[", ".join(names)] = sum(pool.map(partial(troubled_trial, args.seed, trouble), numbers))
    counts = counts.reshape(len(CHANNELS), len(LEVELS_DB), args.texts, len(CHANCES), -1).sum(axis=2)
    failed = table("Wrong / predicted, by chance", list(CHANCES), counts.sum(axis=1))
    failed |= table("Wrong / predicted, by level", [f"{db} dB" for db in LEVELS_DB], counts.sum(axis=2))
    lines_table(lines)
    print()
    for channel, level, band in np.argwhere(is_too_sure(counts)):
        failed, (_, wrong, predicted, _) = True, counts[channel, level, band]
        where = f"{list(CHANNELS)[channel]}, {LEVELS_DB[level]} dB, chance {list(CHANCES)[band]}"
        print(f"Too sure: {where}: {wrong:.0f} wrong, {predicted:.2g} predicted")
    draw(counts, lines, title)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
