"""A dongle behind rtl_tcp.

server: "RTL0", tuner type, gain count, then unsigned I and Q bytes without end
client: commands of a code byte and a big-endian 32-bit value, never answered
"""

import socket
import struct
import threading
import time
from concurrent.futures import Future
from contextlib import suppress

import numpy as np

from sitor.devices.capture import NO_SAMPLES, STALL_S, Capture
from sitor.devices.dongle_settings import DIRECT_SAMPLING, STILL_POWERED, DongleSettings

PORT = 1234
_FREQUENCY, _RATE, _GAIN_MODE, _GAIN, _PPM, _DIRECT_SAMPLING = 0x01, 0x02, 0x03, 0x04, 0x05, 0x09
_BIAS_TEE = 0x0E
_R828D = 6  # this tuner is the only hint of a V4
_SETTLE_S = 0.2  # until our commands take hold, samples come at the server's earlier settings
_TIMEOUT_S = STALL_S - 0.5  # so that a stall leads to a new connection, and not to the end
_BLOCK_S = 0.05
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 16.0


class RtlTcpCapture(Capture):
    """Fails if the server is not there at first. After that it reconnects for as long as it takes."""

    def __init__(self, host: str, port: int, tuning: DongleSettings) -> None:
        super().__init__(f"rtl_tcp {f'[{host}]' if ':' in host else host}:{port}", tuning.rate_hz)
        self.frequency_hz = tuning.center_hz
        self._address, self._tuning = (host, port), tuning
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._connected: Future[None] = Future()

    def _start(self) -> None:
        self._thread.start()
        self._connected.result()

    def _stop(self) -> None:
        self._stopping.set()
        self._thread.join(3 * _TIMEOUT_S if self.parting_words else 0.5)

    def _run(self) -> None:
        failure = self._keep_connected()
        if self.parting_words:  # the bias tee was left on when the connection broke
            with suppress(OSError), socket.create_connection(self._address, _TIMEOUT_S) as server:
                self._power_down(server)
        if failure:
            self._connected.set_exception(failure)

    def _keep_connected(self) -> OSError | None:
        """Until it is stopped. Returns the failure, if the first connection brings no samples."""
        retry_s = _FIRST_RETRY_S
        while not self._stopping.is_set():
            began_s = time.perf_counter()
            try:
                with socket.create_connection(self._address, _TIMEOUT_S) as server:
                    self._set(server)
                    self._stream(server)
                    if self.parting_words:
                        self._power_down(server)
            except (OSError, UnicodeError) as error:  # UnicodeError: a host name that is none
                cause = "no samples" if isinstance(error, TimeoutError) else getattr(error, "strerror", None)
                problem = f"{self.name}: {cause or error}"
                failure = OSError(f"{problem}; check that rtl_tcp runs there and has no other client")
                if not self._connected.done():
                    return failure
                if not self.outage:
                    self._notify(f"{problem}; reconnecting")
                    if time.perf_counter() - began_s > _LONGEST_RETRY_S:
                        retry_s = _FIRST_RETRY_S
                self.outage = failure
                self._wait(retry_s)
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
        return None

    def _set(self, server: socket.socket) -> None:
        magic, tuner, _ = struct.unpack(">4sII", _receive(server, 12))
        if magic != b"RTL0":
            raise OSError("this is no rtl_tcp server")
        tuning, upconverts = self._tuning, tuner == _R828D
        commands = [
            (_DIRECT_SAMPLING, DIRECT_SAMPLING[tuning.branch(upconverts)]),  # must precede tuning
            *[(_PPM, tuning.ppm)] * bool(tuning.ppm),  # 0 would erase the server's own correction
            (_FREQUENCY, tuning.tuned_hz),
            *(
                [(_GAIN_MODE, 0)]
                if tuning.gain_db is None
                else [(_GAIN_MODE, 1), (_GAIN, round(10 * tuning.gain_db))]
            ),
            *[(_BIAS_TEE, 1)] * tuning.bias_tee,
            (_RATE, tuning.rate_hz),
        ]
        self.parting_words = STILL_POWERED if tuning.bias_tee else None
        self.settings = tuning.describe(upconverts)
        if upconverts and tuning.is_hf:  # nothing in the protocol tells the server's age
            self.settings += "; for HF a V4 needs rtl_tcp 2.0 or the vendor's, and Debian 12's is too old"
        _command(server, commands)

    def _power_down(self, server: socket.socket) -> None:
        _command(server, [(_BIAS_TEE, 0)])
        self.parting_words = None

    def _stream(self, server: socket.socket) -> None:
        count = round(self.rate_hz * _BLOCK_S)
        while not self._stopping.is_set():
            raw = np.frombuffer(_receive(server, 2 * count), np.uint8).reshape(-1, 2)
            if self.outage:
                self._deliver(raw, max(0, self._pace.overdue(time.perf_counter()) - count))
                self._notify(f"{self.name}: connected again")
                self.outage = None
            else:
                self._deliver(raw)
            if not self._connected.done():
                self._connected.set_result(None)

    def _wait(self, seconds: float) -> None:
        """Let time pass for the decoder too, so that it finishes what it was reading."""
        for _ in range(round(seconds / _FIRST_RETRY_S)):
            self._deliver(NO_SAMPLES, self._pace.overdue(time.perf_counter()))
            if self._stopping.wait(_FIRST_RETRY_S):
                return


def _command(server: socket.socket, commands: list[tuple[int, int]]) -> None:
    """Send some, and drop the samples that come until they have taken hold."""
    server.sendall(b"".join(struct.pack(">Bi", *command) for command in commands))
    settled_s = time.perf_counter() + _SETTLE_S
    while time.perf_counter() < settled_s:
        _receive(server, 2048)


def _receive(server: socket.socket, size: int) -> bytearray:
    data = bytearray()
    while len(data) < size:
        if not (part := server.recv(size - len(data))):
            raise OSError("the server hung up")
        data += part
    return data
