"""Measures how well a station is read beneath another. `curve` draws docs/images/beneath.png.

    .venv/bin/python benchmarks/cancellation.py [curve] [cases] [depth] [cost]

All four take about five minutes of processor time. `curve` needs Debian's fldigi, xvfb and xdotool.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np
import soundfile
from matplotlib.figure import Figure
from parts import chosen_parts, random_for
from rapidfuzz.distance import Levenshtein
from traffic import random_text

from sitor.dsp.likelihood import Slots
from sitor.receiver.band import Band, Settings
from sitor.receiver.cancellation.canceller import Canceller
from sitor.receiver.cancellation.replica import Residual
from sitor.receiver.modes import SEARCHES
from sitor.receiver.supervisor import Supervisor
from sitor.simulation.impairments import Fading, add_noise
from tests.airwaves import RATE_HZ, Rig, broadcast, hear, mix

ROOT = Path(__file__).resolve().parent.parent
CENTER_HZ, WEAKER_DB, CHARACTERS, SEEDS = 1700, 12, 250, range(4)
RATIOS_DB, FLDIGI_RATIOS_DB = (0, 1.5, 3, 6, 10, 15, 20, 25, 30, 35, 40), (0, 3, 6, 10, 20)
SLOW, POOR = Fading(0.0005, 0.1), Fading()
Station = tuple[float, float, Fading | None]
"""Its level over 12 dB, its distance from the channel's center in Hz, and its path."""
WEAKER: Station = (0, 0, None)
CASES: dict[str, list[Station]] = {
    "Three stations, 10 dB apart": [(20, 0, None), (10, 0, None), WEAKER],
    "10 dB beneath slow fading": [(10, 0, SLOW), WEAKER],
    "10 dB beneath poor multipath": [(10, 0, POOR), WEAKER],
    "Two at 22 dB that fade slowly, in turn": [(10, 0, SLOW), (10, 0, SLOW)],
    "Equal, 170 Hz apart": [(0, 170, None), WEAKER],
    "30 dB beneath a neighbour 300 Hz away": [(30, 300, None), WEAKER],
}


def on_air(stations: list[Station], seed: int) -> tuple[np.ndarray, list[str]]:
    """Each starts within 4 s of the others, and lies within 10 Hz of its place."""
    rng, signals = random_for(seed), []
    texts = [random_text(rng, CHARACTERS) for _ in stations]
    for text, (level_db, offset_hz, path) in zip(texts, stations, strict=True):
        rig = Rig(CENTER_HZ + offset_hz + rng.uniform(-10, 10), level_db=level_db)
        iq = rig.key(broadcast(text), rng.uniform(1, 5))
        signals.append(path.apply(iq, RATE_HZ, rng) if path else iq)
    return add_noise(mix(*signals).real, RATE_HZ, WEAKER_DB, rng), texts


def wrong_shares(sent: list[str], readings: list[str]) -> list[float]:
    """For each text, by the reading that is most like it."""
    sent, readings = ([" ".join(each.split()) for each in texts] for texts in (sent, ["", *readings]))
    return [min(Levenshtein.distance(text, each) for each in readings) / len(text) for text in sent]


def ours(stations: list[Station], seed: int) -> list[float]:
    (audio, sent), readings = on_air(stations, seed), defaultdict(str)
    for event in hear(audio):
        readings[event.transmission] += event.text if event.type == "text" else ""
    return wrong_shares(sent, list(readings.values()))


def fldigi(stations: list[Station], seed: int) -> list[float]:
    audio, sent = on_air(stations, seed)
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        soundfile.write(file.name, 0.9 * audio / np.abs(audio).max(), RATE_HZ)
        command = [sys.executable, ROOT / "tests/rigs/fldigi_decode.py", f"--center={CENTER_HZ}", file.name]
        return wrong_shares(
            sent, [subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout]
        )


def curve() -> None:
    figure = Figure((11, 4.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for decoder, name, ratios_db, seeds in (
        (ours, "sitor", RATIOS_DB, SEEDS),
        (fldigi, "fldigi", FLDIGI_RATIOS_DB, SEEDS[:2]),
    ):
        shares = np.mean(
            [[decoder([(db, 0, None), WEAKER], seed) for seed in seeds] for db in ratios_db], axis=1
        )
        print(f"| {name} |", *(f"{db:g} dB |" for db in ratios_db), f"\n{'|---' * (len(ratios_db) + 1)}|")
        for panel, title, row in zip(panels, ("The stronger", "The weaker"), shares.T, strict=True):
            print(f"| {title} |", *(f"{share:.1%} |" for share in row), flush=True)
            panel.plot(ratios_db, 100 * row, "o-", label=name, clip_on=False)
            panel.set_yscale("symlog", linthresh=0.1, linscale=0.4)
            panel.set(title=title, xlabel="Ratio of the two stations, dB", ylim=(0, 100))
            panel.set_yticks([0, 0.1, 1, 10, 100], ["0", "0.1%", "1%", "10%", "100%"])
            panel.grid(True, alpha=0.3)
    panels[0].set_ylabel("Characters wrong")
    panels[0].legend()
    figure.suptitle(f"Two broadcasts on one channel, the weaker at {WEAKER_DB} dB")
    figure.savefig(ROOT / "docs/images/beneath.png", dpi=90)


def cases() -> None:
    print("| Stations | Characters wrong, strongest first |\n|---|---|")
    for name, stations in CASES.items():
        shares = np.mean([ours(stations, seed) for seed in SEEDS], axis=0)
        print(f"| {name} | {', '.join(f'{share:.1%}' for share in shares)} |", flush=True)


def depth() -> None:
    """With the receiver's own lock and decisions, at 60 dB."""
    print("| Path | Left in the tones' filters |\n|---|---|")
    for name, path in (("Steady", None), ("Slow fading", SLOW), ("Poor multipath", POOR)):
        band = Band(RATE_HZ, False, Settings())
        supervisor, powers = Supervisor(band, SEARCHES, None, print), []
        for block in np.array_split(on_air([(48, 0, path)], 0)[0], 12)[:-1]:
            supervisor.run(band.channelizer.feed(block))
            for reader in supervisor._reading:
                starts = round(reader.lock.unit_at(band.now_s - 3)) + np.arange(200)
                residual = Residual(band.channelizer, [supervisor._canceller._replicas[reader]])
                slots = (Slots(source, reader.lock, starts, 1) for source in (residual, band.channelizer))
                powers.append([np.var(each.units) for each in slots])
        print(f"| {name} | {10 * np.log10(np.divide(*np.sum(powers[1:], axis=0))):.0f} dB |", flush=True)


def cost() -> None:
    """Against the same receiver with its search beneath switched off. The least of three runs each."""

    def seconds(audio: np.ndarray) -> float:
        start = time.process_time()
        hear(audio)
        return time.process_time() - start

    print("| Input | Times real time | Time over that without cancellation |\n|---|---|---|")
    for name, stations in {
        "Alone, 14 dB": [(2, 0, None)],
        "Alone, 35 dB": [(23, 0, None)],
        "Alone, 25 dB, slow fading": [(13, 0, SLOW)],
        "Alone, 25 dB, poor multipath": [(13, 0, POOR)],
        "Two stations": [(10, 0, None), WEAKER],
    }.items():
        with patch(f"{__name__}.CHARACTERS", 1200 // len(stations) ** 2):
            audio, times = on_air(stations, 0)[0], []
        for _ in range(3):
            with patch.object(Canceller, "candidates", lambda _: []):
                plain = seconds(audio)
            times.append([plain, seconds(audio)])
        plain, whole = np.min(times, axis=0)
        print(f"| {name} | {len(audio) / RATE_HZ / whole:.0f} | {whole / plain:.2f} |", flush=True)


def main() -> None:
    for part in chosen_parts(__doc__, curve, cases, depth, cost):
        part()
        print()


if __name__ == "__main__":
    main()
