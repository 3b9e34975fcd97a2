"""Times the whole `sitor decode` process, beside minimodem and a bare FFT pass on the same files.

    .venv/bin/python benchmarks/speed.py

It needs Linux, Debian's minimodem and 2 GB of temporary space. Each figure is the best of five runs.
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from traffic import random_number, random_text

import sitor
from sitor.dsp.impairments import add_noise

RUNS = 5
AUDIO_RATE_HZ, AUDIO_S = 12_000, 1800
DECODE = [sys.executable, "-m", "sitor", "decode", "--json"]
MINIMODEM = ["minimodem", "--rx", "100", "-M", "1785", "-S", "1615", "--binary-raw", "32", "-q", "-f"]
RTL_TCP = Path(__file__).resolve().parent.parent / "tests/rigs/rtl_tcp_server.py"
FFT_PASS = """
import sys, numpy as np
with open(sys.argv[1], "rb") as file:
    while len(block := file.read(1 << 20)) == 1 << 20:
        iq = (np.frombuffer(block, np.uint8) - np.float32(127.5)).view(np.complex64)
        np.fft.fft(iq.reshape(-1, 4096), norm="forward")
"""
# A child starts with its parent's peak memory, so a small process in between takes the measurement.
METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""


def best_time_s(*command: str | Path) -> float:
    times_s = []
    for _ in range(RUNS):
        start_s = time.perf_counter()
        subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)


def report(work: str, path: Path, duration_s: float, *peer: str) -> None:
    done = subprocess.run([sys.executable, "-c", METER, *DECODE, path], capture_output=True, check=True)
    events = [json.loads(line) for line in done.stdout.splitlines()]
    peak_mb = int(done.stderr.split()[-1]) * 1024 / 1e6
    taken_s = best_time_s(*DECODE, path)
    beside = f"{duration_s / best_time_s(*peer, path):,.0f}" if peer else ""
    cells = [
        work,
        f"{taken_s:.1f} s",
        f"{duration_s / taken_s:,.0f}",
        beside,
        f"{peak_mb:.0f} MB",
        len(events),
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def share_of_core(path: Path, seconds: int) -> float:
    """Of `sitor listen`, while a stand-in rtl_tcp plays a 240 kS/s file to it in real time."""
    with subprocess.Popen([sys.executable, RTL_TCP, path], stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split()[-1]
            listen = ["listen", f"--rtl-tcp={address}", "--frequency=8400k", f"--seconds={seconds}"]
            before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            subprocess.run([*DECODE[:3], *listen], capture_output=True, check=True)
            return (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s) / seconds
        finally:
            server.terminate()


def write_audio(path: Path, signal: np.ndarray, rng: np.random.Generator, repeats: int = 1) -> Path:
    """`AUDIO_S` of a signal at 14 dB, so many times over."""
    signal = np.resize(signal, AUDIO_S * AUDIO_RATE_HZ)
    with soundfile.SoundFile(path, "w", AUDIO_RATE_HZ, 1) as file:
        for _ in range(repeats):
            file.write(add_noise(signal, AUDIO_RATE_HZ, 14, rng) / 8)
    return path


def band(rate_hz: int, calls: int, seconds: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """A second at a time of 32-cycle calls at 8 to 38 dB, anywhere on the 500 Hz raster."""
    iq, reach = np.zeros(seconds * rate_hz, np.complex64), rate_hz // 1200
    for channel in rng.choice(np.r_[-reach:-1, 2:reach], calls, replace=False):
        form = {"rate_hz": rate_hz, "center_hz": 500 * channel, "iq": True, "level_dbfs": rng.uniform(-30, 0)}
        burst = sitor.call(random_number(rng), cycles=32, **form)
        first = rng.integers(len(iq) - len(burst))
        iq[first : first + len(burst)] += burst
    return (add_noise(second, rate_hz, 38, rng) for second in np.split(iq, seconds))


def write_cu8(path: Path, blocks: Iterator[np.ndarray]) -> Path:
    with path.open("wb") as file:
        for block in blocks:
            parts = block.view(np.float32)
            file.write(np.clip(128 + parts * (20 / max(parts.std(), 2)), 0, 255).astype(np.uint8).tobytes())
    return path


def main() -> None:
    if not shutil.which("minimodem"):
        sys.exit("minimodem is missing: sudo apt install minimodem")
    rng, form = np.random.default_rng(1), {"rate_hz": AUDIO_RATE_HZ, "level_dbfs": 0}
    text = sitor.send(random_text(rng, 13_000), **form)
    calls = np.concatenate(
        [np.pad(sitor.call(random_number(rng), cycles=32, **form), 93_600) for _ in range(60)]
    )
    print("| Work | Time | Times real time | The peer's | Peak memory | Events |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        busy = write_audio(folder / "text.wav", text, rng)
        report("30 min of mode B, 12 kHz audio", busy, AUDIO_S, *MINIMODEM)
        report("Ten times as long", write_audio(folder / "long.wav", text, rng, 10), 10 * AUDIO_S)
        report("30 min with 60 calls", write_audio(folder / "calls.wav", calls, rng), AUDIO_S, *MINIMODEM)
        report("30 min of noise", write_audio(folder / "noise.wav", 0 * text, rng), AUDIO_S)
        for rate_k, count in ((240, 20), (2400, 5)):
            path = write_cu8(folder / f"g001_8.4M_{rate_k}k.cu8", band(1000 * rate_k, count, 60, rng))
            report(f"1 min of {rate_k} kS/s IQ with {count} calls", path, 60, sys.executable, "-c", FFT_PASS)
        cores = len(os.sched_getaffinity(0))
        one, every = (best_time_s(*DECODE, f"--jobs={jobs}", *[busy] * 2 * cores) for jobs in (1, cores))
        print(f"\n{2 * cores} files on {cores} cores: {one / every:.1f} times as fast as on one")
        print(f"Listening at 240 kS/s: {share_of_core(folder / 'g001_8.4M_240k.cu8', 60):.0%} of a core")
    print(f"sitor id: {best_time_s(*DECODE[:3], 'id', '364775427'):.2f} s")


if __name__ == "__main__":
    main()
