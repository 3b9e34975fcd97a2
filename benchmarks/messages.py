"""Measures `sitor messages`. `curve` draws docs/images/copies.png.

    .venv/bin/python benchmarks/messages.py [curve] [splices] [year]

All three take about five minutes of processor time.
"""

import json
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np
from matplotlib.figure import Figure
from parts import chosen_parts, random_for
from rapidfuzz.distance import Levenshtein
from speed import SITOR, run

import sitor
from sitor.logbook.log import to_line
from sitor.simulation.impairments import Fading, add_noise
from tests.airwaves import RATE_HZ, Rig, broadcast
from tests.report.logs import navtex

ROOT = Path(__file__).resolve().parent.parent
BEGAN = datetime(2026, 1, 1, tzinfo=UTC)
THINGS = "BUOY WRECK LIGHT UNLIT ADRIFT SURVEY CABLE VESSEL FIRING RACON TOWING MISSING".split()  # noqa: SIM905
LEVELS_DB = {"White noise": (-1, 0, 1, 2, 3), "Poor multipath": (1, 2.5, 4, 6, 8)}
COPIES, STATIONS, PAIRS = (1, 3, 6), 4, 1000


def warning(rng: np.random.Generator, lines: int) -> str:
    """Two words and a position a line, so a third of it is figures."""
    row = "{} {} {:02}-{:02}.{}N {:03}-{:02}.{}W"
    return "\n".join(
        row.format(*rng.choice(THINGS, 2), *rng.integers([80, 60, 10, 180, 60, 10])) for _ in range(lines)
    )


def heard(texts: dict[str, str], path: str, ebn0_db: float, turn: int, rng: np.random.Generator) -> list:
    signal = Rig().key(broadcast("".join(f"ZCZC {id_}\n{text}\nNNNN\n\n" for id_, text in texts.items())))
    signal = signal if path == "White noise" else Fading().apply(signal, RATE_HZ, rng)
    audio, time = add_noise(signal.real, RATE_HZ, ebn0_db, rng), BEGAN + timedelta(hours=4 * turn)
    return [event for event in sitor.decode(audio, RATE_HZ, start_time=time) if event.type == "navtex"]


def day(path: str, ebn0_db: float, seed: int) -> list[tuple[float, int]]:
    """For each number of copies: the share lost, and the messages listed for three that were sent."""
    rng = random_for(22, seed)
    texts = {id_: warning(rng, 6) for id_ in ("EA38", "EA39", "EB07")}
    turns = [heard(texts, path, ebn0_db, turn, rng) for turn in range(max(COPIES))]
    figures = []
    for count in COPIES:
        listed = sitor.messages([event for turn in turns[:count] for event in turn])
        lost = [
            min([1, *(Levenshtein.distance(text, m.text) / len(text) for m in listed)])
            for text in texts.values()
        ]
        figures.append((np.mean(lost), len(listed)))
    return figures


def curve(pool: ProcessPoolExecutor) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    print(
        "| Path | Eb/N0 | Lost of 1 copy | Of 3 | Of 6 | Messages listed, for 3 sent six times |\n"
        + "|---" * 6
        + "|"
    )
    for axes, (path, levels_db) in zip(figure.subplots(1, 2, sharey=True), LEVELS_DB.items(), strict=True):
        days = [
            [pool.submit(day, path, level_db, seed) for seed in range(STATIONS)] for level_db in levels_db
        ]
        means = np.array([[each.result() for each in row] for row in days]).mean(axis=1)
        for level_db, row in zip(levels_db, means, strict=True):
            print(
                f"| {path} | {level_db} dB |",
                *(f"{lost:.2%} |" for lost in row[:, 0]),
                f"{row[-1, 1]:.1f} |",
                flush=True,
            )
        for count, lost in zip(COPIES, means[..., 0].T, strict=True):
            axes.semilogy(
                levels_db,
                np.maximum(100 * lost, 0.01),
                "o-",
                label=f"{count} cop{'ies' if count > 1 else 'y'}",
                clip_on=False,
            )
        axes.axhline(1, color="gray", linestyle=":")
        axes.set(title=path, xlabel="Eb/N0, dB", ylim=(0.01, 100))
        axes.set_yticks([0.01, 0.1, 1, 10, 100], ["none", "0.1%", "1%", "10%", "100%"])
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Characters lost")
    figure.axes[1].legend()
    figure.savefig(ROOT / "docs/images/copies.png", dpi=110)


def pairs(path: str, ebn0_db: float, seed: int, count: int) -> list[str]:
    """A station changes one figure of each message between two turns. What becomes of each pair?"""
    rng = random_for(23, seed)
    old = {f"EA{serial + 10}": warning(rng, 2) for serial in range(count)}
    places = {id_: rng.choice([at for at, c in enumerate(text) if c.isdigit()]) for id_, text in old.items()}
    new = {}
    for id_, at in places.items():
        new[id_] = f"{old[id_][:at]}{(int(old[id_][at]) + rng.integers(1, 10)) % 10}{old[id_][at + 1 :]}"
    copies = heard(old, path, ebn0_db, 0, rng) + heard(new, path, ebn0_db, 1, rng)
    listed, outcomes = sitor.messages(copies), []
    for id_, text in old.items():
        joined, read = (
            [
                at_place(text, places[id_], each.text)
                for each in some
                if Levenshtein.distance(each.text, text) < len(text) / 4
            ]
            for some in ([message for message in listed if message.copies > 1], copies)
        )
        both_read = {text[places[id_]], new[id_][places[id_]]} <= set(read)
        outcomes.append(
            "apart" if not joined else "starred" if "*" in joined[0] else "spliced" if both_read else "unseen"
        )
    return outcomes


def at_place(sent: str, place: int, text: str) -> str:
    """What a text has for one character of what was sent."""
    block = next(each for each in Levenshtein.opcodes(sent, text) if each.src_start <= place < each.src_end)
    return text[block.dest_start + place - block.src_start :][:1] if block.tag != "delete" else "*"


def splices(pool: ProcessPoolExecutor) -> None:
    print(
        "| Path | Eb/N0 | Two messages | One, starred there | A copy had lost the figure | Spliced |\n"
        + "|---" * 6
        + "|"
    )
    cases = [(path, level_db) for path in LEVELS_DB for level_db in (8, 10, 12, 20)]
    for seed, (path, level_db) in enumerate(cases):
        runs = [
            pool.submit(pairs, path, level_db, 10 * seed + part, 25)
            for part in range(PAIRS // len(cases) // 25)
        ]
        outcomes = [outcome for each in runs for outcome in each.result()]
        print(
            f"| {path} | {level_db} dB |",
            *(f"{outcomes.count(each)} |" for each in ("apart", "starred", "unseen", "spliced")),
            flush=True,
        )


def write_log(path: Path, count: int, weak_share: float) -> None:
    """Three stations, 50,000 copies a year, and each message 20 times. Half of the copies have gaps."""
    rng, copies = random_for(24), []
    for number in range(count // 20):
        is_weak = rng.random() < weak_share
        sent = f"{'EKS'[number % 3]}A{number // 3 % 99 + 1:02}{warning(rng, rng.integers(3, 16))}"
        for turn in range(20):
            row = list(sent)
            for at in rng.integers(len(row), size=int(len(row) * rng.choice([0, 0, 0.01, 0.05]))):
                row[at] = (
                    rng.choice(["*", "*", "**", "7"] if is_weak else ["*", "*", "**"]) if at > 3 else "*"
                )
            time = BEGAN + timedelta(hours=3.5 * number + 4 * turn)
            copies.append(
                replace(
                    navtex("".join(row[:4]), "".join(row[4:])), time=time, snr_db=4.0 if is_weak else 20.0
                )
            )
    path.write_bytes(b"".join(map(to_line, sorted(copies, key=lambda copy: copy.time))))


def year(_: ProcessPoolExecutor) -> None:
    print(
        "| Copies | Weak | Log | Time | Again | Peak memory | Messages listed, and sent |\n"
        + "|---" * 7
        + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder  # so that each index is new
        for count, weak_share in (50_000, 0), (50_000, 0.2), (150_000, 0):
            write_log(log := Path(folder, "year.jsonl"), count, weak_share)
            done, again = (run(*SITOR, "messages", "--json", log) for _ in range(2))
            listed = len([json.loads(line) for line in done.output.splitlines()])
            times = f"{done.wall_s:.1f} s | {again.wall_s:.1f} s"
            sizes = f"{log.stat().st_size / 1e6:.0f} MB | {times} | {done.peak_mb:.0f} MB"
            print(f"| {count:,} | {weak_share:.0%} | {sizes} | {listed:,} and {count // 20:,} |", flush=True)


def main() -> None:
    parts = chosen_parts(__doc__, curve, splices, year)
    with ProcessPoolExecutor() as pool:
        for part in parts:
            part(pool)
            print()


if __name__ == "__main__":
    main()
