"""Measures how weak a signal can be, and that nothing false is reported. It draws into docs/images/.

    .venv/bin/python benchmarks/sensitivity.py [calls] [text] [paths] [wrong] [noise]

All five take about half an hour on two cores. `text` and `paths` need Debian's fldigi, xvfb and xdotool.
The exit status is 1 if a wrong station or a false event is seen.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads; the trials already fill the cores
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np
import one_round
import soundfile
from matplotlib.figure import Figure
from parts import SEED, chosen_parts, random_for
from rapidfuzz.distance import Levenshtein
from traffic import random_number, random_text

import sitor
from sitor.simulation.impairments import PATHS, Fading, Impairment, Radar, Whistle, add_noise
from tests.rough_air.alignment import align

ROOT = Path(__file__).resolve().parent.parent
RATE_HZ = 8000
CHANNELS = {"White noise": None, "Poor multipath (2 ms, 1 Hz)": Fading()}
CALL_LEVELS_DB = range(-7, 17)
CALL_TRIALS, TEXT_TRIALS, TEXT_CHARACTERS = 40, 3, 2000
TEXT_LEVELS_DB = ((1.5, 2.5, 3.5, 5, 6, 7, 8, 9, 10, 11), (5, 7, 9, 11, 14, 17, 20, 25))
THRESHOLDS_DB = {(6, False): 4, (6, True): 6, (32, False): -2.5, (32, True): -1.5}
PATH_LEVELS_DB, PATH_TRIALS = (10, 15), 2
WRONG_TRIALS, NOISE_HOURS = 5000, 24


def in_parallel(trial: Callable, seeds: Iterable) -> np.ndarray:
    with ProcessPoolExecutor() as pool:
        return np.array(list(pool.map(trial, seeds)))


def on_air(
    iq: np.ndarray, ebn0_db: float, trouble: Impairment | None, rng: np.random.Generator
) -> tuple[np.ndarray, int]:
    """Audio with 1 to 3 s of noise before the signal and after it, and where the signal starts."""
    lead = int(rng.integers(RATE_HZ, 3 * RATE_HZ))
    iq = np.pad(trouble.apply(iq, RATE_HZ, rng) if trouble else iq, lead)
    return add_noise(iq.real, RATE_HZ, ebn0_db, rng), lead


def call_trial(cycles: int, ebn0_db: float, fading: Fading | None, seed: int) -> tuple[bool, int, bool]:
    """Whether sitor reports the call once, how many wrong stations it names, and if one round is clean."""
    rng = random_for(seed)
    station, center_hz, lsb = sitor.Station(random_number(rng)), rng.uniform(500, 2500), rng.random() < 0.5
    iq = sitor.call(
        station, cycles=cycles, rate_hz=RATE_HZ, center_hz=center_hz, lsb=lsb, iq=True, level_dbfs=0
    )
    audio, lead = on_air(iq, ebn0_db, fading, rng)
    named = [event.called for event in sitor.decode(audio, RATE_HZ) if event.type == "call"]
    plain = one_round.hears(audio[lead:], RATE_HZ, center_hz, lsb, station, cycles)
    return named == [station], sum(each != station for each in named), plain


def calls() -> int:
    figure, wrong = Figure((11, 4.2), layout="constrained"), 0
    print("| Channel | Cycles | sitor, 90% | One clean round, 90% |\n|---|---|---|---|")
    for panel, (name, fading) in zip(figure.subplots(1, 2, sharey=True), CHANNELS.items(), strict=True):
        for color, cycles in zip(("C0", "C1", "C2"), (6, 32, 128), strict=True):
            heard, plain = [], []
            for ebn0_db in CALL_LEVELS_DB:
                trials = in_parallel(partial(call_trial, cycles, ebn0_db, fading), range(CALL_TRIALS))
                heard.append(trials[:, 0].mean())
                plain.append(trials[:, 2].mean())
                wrong += trials[:, 1].sum()
                if plain[-1] == heard[-1] == 1:
                    break
            levels_db = CALL_LEVELS_DB[: len(heard)]
            panel.plot(levels_db, heard, f"{color}o-", markersize=4, label=f"sitor, {cycles} cycles")
            panel.plot(levels_db, plain, f"{color}--", label=f"one clean round, {cycles} cycles")
            print(
                f"| {name} | {cycles} |", *(f"{crossing(levels_db, each, 0.9)} |" for each in (heard, plain))
            )
        panel.set(title=name, xlabel="Eb/N0, dB")
        panel.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Share of calls heard")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(f"{CALL_TRIALS} calls a point, seed {SEED}")
    figure.savefig(ROOT / "docs/images/calls.png", dpi=90)
    print(f"\n{wrong} wrong stations on these curves\n", flush=True)
    return wrong


def crossing(levels_db: Iterable[float], values: Iterable[float], goal: float) -> str:
    """The level from which rising values stay at the goal or above, by straight lines between points."""
    levels, values = np.array(levels_db), np.array(values)
    last = np.flatnonzero(values < goal).max(initial=0)
    if last == len(values) - 1:
        return f"over {levels[-1]:g} dB"
    return f"{np.interp(goal, values[last : last + 2], levels[last : last + 2]):.1f} dB"


def readings(
    sent: str, center_hz: int, ebn0_db: float, trouble: Impairment | None, rng: np.random.Generator
) -> tuple[str, str]:
    """What sitor reads, and what fldigi reads from the same file, told the tuning."""
    iq = sitor.send(sent, rate_hz=RATE_HZ, center_hz=center_hz, iq=True, level_dbfs=0)
    audio, _ = on_air(iq, ebn0_db, trouble, rng)
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        soundfile.write(file.name, 0.9 * audio / np.abs(audio).max(), RATE_HZ)
        ours = "".join(event.text for event in sitor.decode(file.name) if event.type == "text")
        fldigi = [sys.executable, ROOT / "tests/rigs/fldigi_decode.py", f"--center={center_hz}", file.name]
        theirs = subprocess.run(fldigi, stdout=subprocess.PIPE, text=True, check=True).stdout
    return ours, theirs


def lost_share(sent: str, read: str) -> float:
    """By edit distance, so a star counts as lost."""
    sent, read = (" ".join(each.split()) for each in (sent, read))
    return Levenshtein.distance(sent, read) / len(sent)


def text_trial(ebn0_db: float, fading: Fading | None, seed: int) -> list[float]:
    rng = random_for(seed)
    sent, center_hz = random_text(rng, TEXT_CHARACTERS), int(rng.integers(800, 2200))
    return [lost_share(sent, each) for each in readings(sent, center_hz, ebn0_db, fading, rng)]


def text() -> int:
    figure = Figure((11, 4.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for panel, (name, fading), levels_db in zip(panels, CHANNELS.items(), TEXT_LEVELS_DB, strict=True):
        errors = [
            in_parallel(partial(text_trial, db, fading), range(TEXT_TRIALS)).mean(0) for db in levels_db
        ]
        print(f"| {name} |", *(f"{db:g} dB |" for db in levels_db), "1% at |")
        print("|---" * (len(levels_db) + 2) + "|")
        for label, shares in zip(("sitor", "fldigi"), np.transpose(errors), strict=True):
            one_percent = crossing(levels_db, -np.log10(shares + 1e-5), 2)
            print(f"| {label} |", *(f"{share:.2%} |" for share in shares), one_percent, "|", flush=True)
            panel.plot(levels_db, 100 * shares, "o-", label=label, clip_on=False)
        print()
        panel.set_yscale("symlog", linthresh=0.05, linscale=0.4)
        panel.set(title=name, xlabel="Eb/N0, dB", ylim=(0, 100))
        panel.set_yticks([0, 0.1, 1, 10, 100], ["0", "0.1%", "1%", "10%", "100%"])
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("Characters wrong")
    panels[0].legend()
    figure.suptitle(f"{TEXT_TRIALS} texts of {TEXT_CHARACTERS} characters a point, seed {SEED}")
    figure.savefig(ROOT / "docs/images/text.png", dpi=90)
    return 0


def troubles(center_hz: int) -> dict[str, Impairment]:
    ionosphere = {
        f"{name.capitalize()} ({1000 * path.delay_s:g} ms, {path.spread_hz:g} Hz)": path
        for name, path in PATHS.items()
    }
    return ionosphere | {
        "Morse on one tone, 6 dB stronger": Whistle(center_hz + 85, 6, words_per_minute=20),
        "Radar, 20 dB stronger, 10 sweeps a second": Radar(10, 20),
    }


def path_trial(case: tuple[str, float, int]) -> list[list[float]]:
    """For sitor and for fldigi: the share lost, the lines with an unmarked error, and the lines sent.

    The lines of a text that printed nothing at all are not counted.
    """
    name, ebn0_db, seed = case
    rng = random_for(seed)
    sent, center_hz = random_text(rng, TEXT_CHARACTERS), int(rng.integers(800, 2200))
    lines = len(sent.splitlines())
    return [
        [min(lost_share(sent, each), 1), len(align(sent, each).bad_lines), lines * bool(each.strip())]
        for each in readings(sent, center_hz, ebn0_db, troubles(center_hz)[name], rng)
    ]


def paths() -> int:
    print("| Path | Eb/N0 | Characters lost | By fldigi | Lines with an unmarked error | By fldigi |")
    print("|---" * 6 + "|")
    for name in troubles(0):
        trials = in_parallel(path_trial, product([name], PATH_LEVELS_DB, range(PATH_TRIALS)))
        for ebn0_db, each in zip(PATH_LEVELS_DB, np.split(trials, len(PATH_LEVELS_DB)), strict=True):
            lost = (f"{share:.2%} |" for share in each[..., 0].mean(axis=0))
            unmarked = (f"{bad:.0f} of {lines:.0f} |" for bad, lines in each[..., 1:].sum(axis=0))
            print(f"| {name} | {ebn0_db} dB |", *lost, *unmarked, flush=True)
    print()
    return 0


def threshold_trial(seed: int) -> tuple[bool, int, bool]:
    (cycles, fades), level_db = list(THRESHOLDS_DB.items())[seed % len(THRESHOLDS_DB)]
    spread_db = random_for(seed, 1).uniform(-2, 2)
    return call_trial(cycles, level_db + spread_db, Fading() if fades else None, seed)


def wrong() -> int:
    heard, mistakes, _ = in_parallel(threshold_trial, range(1000, 1000 + WRONG_TRIALS)).sum(axis=0)
    print(f"{WRONG_TRIALS} calls around the threshold: {heard} heard, {mistakes} wrong stations", flush=True)
    return mistakes


def noise_hour(seed: int) -> int:
    return len(list(sitor.decode(random_for(seed).standard_normal(3600 * RATE_HZ, "f4"), RATE_HZ)))


def noise() -> int:
    events = in_parallel(noise_hour, range(NOISE_HOURS)).sum()
    print(f"{NOISE_HOURS} hours of noise: {events} events", flush=True)
    return events


def main() -> int:
    return int(sum(part() for part in chosen_parts(__doc__, calls, text, paths, wrong, noise)) > 0)


if __name__ == "__main__":
    sys.exit(main())
