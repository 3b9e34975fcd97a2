"""Times the whole `sitor decode -j1` process, beside a bare FFT pass or minimodem on the same samples.

    .venv/bin/python benchmarks/speed.py [--runs N] [--release SRC] [SECTION ...]

It needs Linux, Debian's minimodem, 3 GB of memory, 1 GB of temporary space and about half an hour.
Each time is the best of some runs. A pass is numpy's FFT of all the samples, from memory, 16,384 at a time.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np
import soundfile
from parts import SEED, random_for
from traffic import random_number, random_text

import sitor
from sitor.api.pool import cores
from sitor.logbook.log import to_event
from sitor.simulation.impairments import add_noise
from tests import crowd
from tests.airwaves import RATE_HZ

AUDIO_RATE_HZ, AUDIO_S = 12_000, 1800
LIVE_S = 20
SITOR = [sys.executable, "-m", "sitor"]
RTL_TCP = Path(__file__).resolve().parent.parent / "tests/rigs/rtl_tcp_server.py"
MINIMODEM = ["minimodem", "--rx", "100", "-M", "1785", "-S", "1615", "--binary-raw", "32", "-q", "-f"]
# A child starts with its parent's peak memory, so a small process in between takes the measurement.
METER = """
import resource, subprocess, sys, time
start_s = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
"""


@dataclass(frozen=True)
class Run:
    wall_s: float
    processor_s: float
    peak_mb: float
    output: bytes
    warnings: list[str]

    @property
    def events(self) -> list[sitor.Event]:
        return [to_event(json.loads(line)) for line in self.output.splitlines()]


def run(*command: str | Path) -> Run:
    done = subprocess.run([sys.executable, "-c", METER, *command], capture_output=True, check=True)
    *told, figures = done.stderr.decode().splitlines()
    wall_s, processor_s, peak_kib = map(float, figures.split())
    return Run(wall_s, processor_s, peak_kib * 1024 / 1e6, done.stdout, told)


def score(result: Run, sent: set[str] | None) -> str:
    if sent is None:
        return f"{len(result.events)} events"
    heard = crowd.names(result.events)
    right, overloaded = len(sent & set(heard)), any("overloaded" in line for line in result.warnings)
    return f"{right} of {len(sent)}, {len(heard) - right} false" + ", overloaded" * overloaded


class Bench:
    """Each method with a docstring is a section."""

    def __init__(self, folder: Path, runs: int, release: Path | None) -> None:
        self._folder, self._runs, self._release = folder, runs, release
        self._rng = random_for()

    def crowded(self) -> None:
        """240 kS/s with 55 other stations"""
        self._decode_band("240 kS/s, 55 others", crowd.crowd(240_000, 60, 55, 16, self._rng), 240_000)

    def wide(self) -> None:
        """1.024 MS/s with 250"""
        self._decode_band("1.024 MS/s, 250 others", crowd.crowd(1_024_000, 40, 250, 16, self._rng), 1_024_000)

    def widest(self) -> None:
        """2.4 MS/s with 600, from a file and live"""
        band = crowd.crowd(2_400_000, LIVE_S, 600, 16, self._rng)
        self._listen(self._decode_band("2.4 MS/s, 600 others", band, 2_400_000), band, 2_400_000)

    def live(self) -> None:
        """240 kS/s with 55, from a stand-in rtl_tcp"""
        band = crowd.crowd(240_000, LIVE_S, 55, 16, self._rng)
        self._listen(self._write_iq(band.samples, 240_000), band, 240_000)

    def buzz(self) -> None:
        """harmonics of 100 Hz, as strong as the noise, and of 2 kHz, 30 dB stronger, across the band"""
        band, lines = crowd.crowd(240_000, 60, 0, 16, self._rng), np.zeros(240_000, complex)
        for step_hz, amplitude in (100, 1), (2003, 30):
            lines[::step_hz] += (
                amplitude / 2**0.5 * self._rng.standard_normal(2 * len(lines[::step_hz])).view(complex)
            )
        band.samples.reshape(60, -1)[:] += np.fft.ifft(lines, norm="forward")
        self._decode_band("240 kS/s, buzz and a comb", band, 240_000)

    def sparse(self) -> None:
        """240 kS/s with nothing but 20 calls, at 8 to 38 dB"""
        rate_hz, rng = 240_000, self._rng
        iq, numbers = np.zeros(60 * rate_hz, np.complex64), [random_number(rng) for _ in range(20)]
        for number, channel in zip(
            numbers, rng.choice(np.r_[-200:-1, 2:200], 20, replace=False), strict=True
        ):
            form = {"rate_hz": rate_hz, "center_hz": 500 * channel, "level_dbfs": rng.uniform(-30, 0)}
            burst = sitor.call(number, cycles=32, iq=True, **form)
            iq[rng.integers(len(iq) - len(burst)) :][: len(burst)] += burst
        band = crowd.Crowd(add_noise(iq, rate_hz, 38, rng), set(numbers))
        self._decode_band("240 kS/s, 20 calls alone", band, rate_hz)

    def others(self) -> None:
        """audio of other modes, a minute of each in turn"""
        sounds = [kind(60 * RATE_HZ, self._rng) for kind in crowd.KINDS * 3]
        sound = np.concatenate([each / each.std() / 2**0.5 for each in sounds])
        self._decode_audio("Audio of other modes, 8 kHz", add_noise(sound, RATE_HZ, 25, self._rng), RATE_HZ)

    def audio(self) -> None:
        """half an hour each of mode B, of calls and of noise"""
        if not shutil.which("minimodem"):
            sys.exit("minimodem is missing: sudo apt install minimodem")
        self._decode_audio("Mode B, 12 kHz", self._noisy(self._text()), AUDIO_RATE_HZ, *MINIMODEM)
        self._decode_audio("60 calls, 12 kHz", self._noisy(self._calls()), AUDIO_RATE_HZ, *MINIMODEM)
        self._decode_audio("Noise, 12 kHz", self._noisy(np.zeros(1)), AUDIO_RATE_HZ)

    def two(self) -> None:
        """two stations of mode B on one channel, 10 dB apart"""
        self._decode_audio("Two stations, 12 kHz", self._two_stations(), AUDIO_RATE_HZ)

    def beside(self) -> None:
        """this source against that of --release: processor time on one core, in turns"""
        if not self._release:
            return
        band = crowd.crowd(240_000, 60, 55, 16, self._rng)
        for work, make in (
            ("240 kS/s, 55 others", lambda: self._write_iq(band.samples, 240_000)),
            ("Mode B, 12 kHz", lambda: self._write_audio(self._noisy(self._text()), AUDIO_RATE_HZ)),
            ("60 calls, 12 kHz", lambda: self._write_audio(self._noisy(self._calls()), AUDIO_RATE_HZ)),
            ("Noise, 12 kHz", lambda: self._write_audio(self._noisy(np.zeros(1)), AUDIO_RATE_HZ)),
            ("Two stations, 12 kHz", lambda: self._write_audio(self._two_stations(), AUDIO_RATE_HZ)),
        ):
            ours = *SITOR, "decode", "--json", "-j1", make()
            commands = ours, ("env", f"PYTHONPATH={self._release}", *ours)
            turns = [[run(*command).processor_s for command in commands] for _ in range(self._runs)]
            ours_s, theirs_s = np.min(turns, axis=0)
            print(f"{work}: {ours_s:.2f} s, {ours_s / theirs_s:.2f} times the release's", flush=True)

    def cores(self) -> None:
        """all cores against one"""
        text = self._write_audio(self._noisy(self._text())[: 600 * AUDIO_RATE_HZ], AUDIO_RATE_HZ)
        night = np.tile(self._noisy(self._text()) + self._calls(center_hz=900), 4).astype(np.float32)
        for work, paths in (
            (f"{2 * cores()} files", [text] * 2 * cores()),
            ("Two hours in one file", [self._write_audio(night, AUDIO_RATE_HZ)]),
            ("Eight hours in one file", [self._write_audio(np.tile(night, 4), AUDIO_RATE_HZ)]),
        ):
            one, every = (
                self._best(*SITOR, "decode", "--json", f"-j{jobs}", *paths) for jobs in (1, cores())
            )
            same = "the same events" if one.output == every.output else "OTHER EVENTS"
            print(
                f"{work}: {one.wall_s / every.wall_s:.1f} times as fast on {cores()} cores as on one,"
                f" {same}; {every.peak_mb:.0f} MB in the largest process"
            )

    def start(self) -> None:
        """the command with next to nothing to do"""
        print(f"sitor id: {self._best(*SITOR, 'id', '364775427').wall_s:.2f} s")

    def _calls(self, center_hz: float = 1700) -> np.ndarray:
        """Sixty in half an hour."""
        form = {"rate_hz": AUDIO_RATE_HZ, "level_dbfs": 0, "center_hz": center_hz, "cycles": 32}
        return np.concatenate(
            [np.pad(sitor.call(random_number(self._rng), **form), 93_600) for _ in range(60)]
        )

    def _best(self, *command: str | Path) -> Run:
        return min((run(*command) for _ in range(self._runs)), key=lambda each: each.wall_s)

    def _decode_band(self, work: str, band: crowd.Crowd, rate_hz: int) -> Path:
        pass_s = _pass_s(band.samples)
        path = self._write_iq(band.samples, rate_hz)
        result = self._best(*SITOR, "decode", "--json", "-j1", path)
        beside = f"{result.wall_s / pass_s:.1f} FFT passes"
        _row(work, len(band.samples) / rate_hz, result, band.sent, beside)
        return path

    def _decode_audio(self, work: str, sound: np.ndarray, rate_hz: int, *peer: str) -> None:
        path, duration_s = self._write_audio(sound, rate_hz), len(sound) / rate_hz
        beside = f"minimodem: {duration_s / self._best(*peer, path).wall_s:,.0f}" if peer else ""
        _row(work, duration_s, self._best(*SITOR, "decode", "--json", "-j1", path), None, beside)

    def _listen(self, path: Path, band: crowd.Crowd, rate_hz: int) -> None:
        rig = [sys.executable, RTL_TCP, path]
        with subprocess.Popen(rig, stdout=subprocess.PIPE, text=True) as server:
            try:
                source = f"--rtl-tcp={server.stdout.readline().split()[-1]}"
                options = "--frequency=8400k", f"--rate={rate_hz}", f"--seconds={LIVE_S}", "--json"
                result = run(*SITOR, "listen", source, *options)
            finally:
                server.terminate()
        beside = f"{result.processor_s / LIVE_S:.0%} of one core"
        _row(f"Live at {rate_hz // 1000} kS/s, crowded", LIVE_S, result, band.sent, beside)

    def _text(self) -> np.ndarray:
        return sitor.send(random_text(self._rng, 13_000), rate_hz=AUDIO_RATE_HZ, level_dbfs=0)

    def _two_stations(self) -> np.ndarray:
        stronger, weaker = (
            sitor.send(random_text(self._rng, 1000), rate_hz=AUDIO_RATE_HZ, center_hz=center_hz, level_dbfs=0)
            for center_hz in (1700, 1706)
        )
        length = min(len(stronger), len(weaker))
        both = 10**0.5 * stronger[:length] + np.roll(weaker[:length], 37_123)
        return add_noise(both, AUDIO_RATE_HZ, 12, self._rng)

    def _noisy(self, sound: np.ndarray) -> np.ndarray:
        return add_noise(np.resize(sound, AUDIO_S * AUDIO_RATE_HZ), AUDIO_RATE_HZ, 14, self._rng)

    def _write_audio(self, sound: np.ndarray, rate_hz: int) -> Path:
        soundfile.write(path := self._folder / f"{len(sound)}.wav", sound / 16, rate_hz)
        return path

    def _write_iq(self, iq: np.ndarray, rate_hz: int) -> Path:
        gain = 20 / iq[:: 1 + rate_hz // 10_000].real.std()
        with (path := self._folder / f"g001_8.4M_{rate_hz // 1000}k.cu8").open("wb") as file:
            for second in iq.reshape(-1, rate_hz):
                file.write(np.clip(128 + gain * second.view(np.float32), 0, 255).astype(np.uint8).tobytes())
        return path


def _pass_s(samples: np.ndarray) -> float:
    def one_pass() -> None:
        for frame in samples[: len(samples) >> 14 << 14].reshape(-1, 1 << 14):
            np.fft.fft(frame, norm="forward")

    return min(timeit.repeat(one_pass, timer=time.process_time, number=1, repeat=3))


def _row(work: str, duration_s: float, result: Run, sent: set[str] | None, beside: str) -> None:
    speeds = (
        f"{duration_s / taken_s:,.{int(duration_s < 10 * taken_s)}f}"
        for taken_s in (result.wall_s, result.processor_s)
    )
    print(
        "|",
        " | ".join([work, score(result, sent), *speeds, f"{result.peak_mb:.0f} MB", beside]),
        "|",
        flush=True,
    )


def main() -> None:
    sections = {name: each for name, each in vars(Bench).items() if callable(each) and each.__doc__}
    listing = "\n".join(f"  {name:8} {each.__doc__}" for name, each in sections.items())
    parser = argparse.ArgumentParser(
        epilog=f"sections:\n{listing}", formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="SECTION", help="default: all")
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="default: 3")
    parser.add_argument(
        "--release", type=Path, metavar="SRC", help="the src of another checkout, for `beside`"
    )
    args = parser.parse_args()
    if unknown := set(args.names) - set(sections):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    print(f"SEED={SEED}")
    print(
        "| Input | Heard | Times real time | By processor time | Peak memory | Beside it |\n"
        + "|---" * 6
        + "|"
    )
    for name in args.names or sections:
        with tempfile.TemporaryDirectory() as folder:
            sections[name](Bench(Path(folder), max(1, args.runs), args.release))


if __name__ == "__main__":
    main()
