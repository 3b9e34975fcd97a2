import socket
import subprocess
import time
from contextlib import ExitStack, suppress

import numpy as np

from sitor.devices.dongle_settings import DongleSettings
from sitor.devices.rtl_tcp import RtlTcpCapture
from tests.rigs.stacks import fake_dongle, require, running, until


def test_the_real_server_is_dated_from_when_it_took_the_samples(tmp_path):
    """It begins to read at the connection, and sends bursts of 0.55 s. Our file steps up after 2 s."""
    require("rtl-sdr", "rtl_tcp")
    np.repeat(np.uint8([128, 250]), 2 * 2 * 240_000).tofile(tmp_path / "step.cu8")
    env = fake_dongle(tmp_path, file=tmp_path / "step.cu8", model="v4")
    (tmp_path / "librtlsdr.so.0").symlink_to("librtlsdr.so")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def connect():
        with suppress(OSError):
            began_s = time.time()
            return stack.enter_context(RtlTcpCapture("127.0.0.1", port, DongleSettings(518e3))), began_s
        return None

    command = "rtl_tcp", "-a", "127.0.0.1", "-p", port, "-s", 240_000
    with running(*command, env=env, stdout=subprocess.DEVNULL), ExitStack() as stack:
        capture, began_s = until(connect)
        parts = []
        until(lambda: parts.append(capture.drain()) or sum(map(len, parts)) > 3 * 240_000)
    step_s = (np.concatenate(parts).real > 0.5).argmax() / 240_000
    assert 1.9 < capture.clock.time_of(step_s).timestamp() - began_s < 2.4
    assert "V4 needs rtl_tcp 2.0" in capture.settings
