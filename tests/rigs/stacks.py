"""The real libraries and daemons on simulated hardware. Each rig is private to its test, on loopback.

A test skips where a system package is absent, or fails if SITOR_REQUIRE_RIGS=1.
"""

import ctypes.util
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

RIGS = Path(__file__).parent
SITOR = (sys.executable, "-m", "sitor")
PATIENCE_S = 60  # only a failing test waits this long


def require(packages: str, *programs: str, found: bool = True) -> None:
    if not (found and sys.platform == "linux" and all(map(shutil.which, programs))):
        give_up = pytest.fail if os.environ.get("SITOR_REQUIRE_RIGS") == "1" else pytest.skip
        give_up(f"needs Linux and the apt packages: {packages}")


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


@contextmanager
def running(*command, **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(list(map(str, command)), text=True, **pipes | options) as process:
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)
            process.kill()


@contextmanager
def stalled_pipe():
    """The end to write to of a pipe that is full, and that nobody reads."""
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing, bytes(4096))
    os.set_blocking(writing, True)
    try:
        yield writing
    finally:
        os.close(reading), os.close(writing)


def finish(process) -> subprocess.CompletedProcess:
    stdout, stderr = process.communicate(timeout=PATIENCE_S)
    assert "Traceback" not in stderr, stderr
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def sitor(*arguments, env=None) -> subprocess.CompletedProcess:
    with running(*SITOR, *arguments, env=env) as process:
        return finish(process)


def events(done: subprocess.CompletedProcess) -> list[dict]:
    return [json.loads(line) for line in done.stdout.splitlines()]


@contextmanager
def virtual_audio():
    """The environment of a sound card whose output comes back on its input."""
    plugin = "alsa-lib/libasound_module_pcm_pulse.so"
    require(
        "pulseaudio pulseaudio-utils libasound2-plugins libportaudio2",
        *("pulseaudio", "pactl"),
        found=bool(ctypes.util.find_library("portaudio"))
        and any([*Path("/usr").glob(f"lib*/{plugin}"), *Path("/usr").glob(f"lib/*/{plugin}")]),
    )
    show = "import json, os, sys; print(json.dumps(dict(os.environ)), flush=True); sys.stdin.read()"
    with running(
        "bash", RIGS / "with-virtual-audio", sys.executable, "-c", show, stdin=subprocess.PIPE
    ) as rig:
        yield json.loads(rig.stdout.readline() or pytest.fail(rig.stderr.read()))


def pactl(env: dict, *arguments: str) -> str:
    return subprocess.run(["pactl", *arguments], env=env, capture_output=True, text=True, check=False).stdout


def fake_dongle(folder: Path, **settings) -> dict:
    """The environment in which pyrtlsdr finds the stand-in. It logs its calls to `folder / "log"`."""
    require("gcc libc6-dev", "cc")
    library = folder / "librtlsdr.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, RIGS / "fake_librtlsdr.c"], check=True)
    (folder / "pyrtlsdrlib.py").write_text("raise ImportError")
    named = {
        f"FAKE_RTLSDR_{name.upper()}": str(value)
        for name, value in (settings | {"log": folder / "log"}).items()
    }
    return os.environ | named | {"LD_LIBRARY_PATH": str(folder), "PYTHONPATH": str(folder)}


class DummyRig:
    def __init__(self, port: int) -> None:
        self.port = port
        self.option = f"rigctld:127.0.0.1:{port}"

    def ask(self, command: str) -> str | None:
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", self.port), 10) as server:
            server.sendall(f"{command}\n".encode())
            return server.recv(99).decode().strip()
        return None


@contextmanager
def dummy_rig(options=("-P", "RIG"), model=1):
    """Hamlib's own rigctld, with no radio behind it."""
    require("libhamlib-utils", "rigctld")
    with socket.create_server(("127.0.0.1", 0)) as free:
        rig = DummyRig(free.getsockname()[1])
    command = "rigctld", "-m", model, "-T", "127.0.0.1", "-t", rig.port, *options
    with running(*command, stderr=subprocess.DEVNULL) as process:
        until(lambda: rig.ask(r"\chk_vfo"))
        try:
            yield rig
        finally:
            process.kill()  # it would wait for a rig that is switched off


@contextmanager
def kenwood_rig():
    """rigctld on a stand-in TS-590SG. Of its `keyings`, TX is the microphone, TX1 data and RX the release.

    Clear its `answers` to switch it off.
    """
    import tty

    answers = {
        "ID": "023", "FV": "1.07", "PS": "1", "AI": "0", "FA": "00008412800", "FB": "00008412800", "MD": "2",
        "DA": "1", "FR": "0", "FT": "0", "FW": "0000", "SH": "10", "SL": "03",
        "IF": "00008412800     +000000000020000000",
    }  # fmt: skip
    keyings, (rig_end, port_end) = [], os.openpty()
    tty.setraw(port_end)

    def serve():
        pending = ""
        with suppress(OSError), open(rig_end, "r+b", buffering=0) as line:  # noqa: PTH123
            while data := line.read(999):
                *commands, pending = (pending + data.decode()).split(";")
                for command in commands:
                    if command.startswith(("TX", "RX")):
                        keyings.append(command)
                    elif command in answers:
                        line.write(f"{command}{answers[command]};".encode())

    threading.Thread(target=serve, daemon=True).start()
    try:
        with dummy_rig(("-r", os.ttyname(port_end), "-C", "serial_handshake=None"), model=2037) as rig:
            rig.answers, rig.keyings = answers, keyings
            yield rig
    finally:
        os.close(port_end)
