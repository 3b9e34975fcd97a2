"""Keying a transmitter: by VOX, by a serial port's RTS or DTR, or through Hamlib's rigctld."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

RIGCTLD_PORT = 4532
_RELEASE_TRIES = 3
_TIMEOUT_S = 1.0


class StuckError(OSError):
    """The transmitter could not be released."""


class Ptt:
    """VOX, which needs nothing from us, and the base of the other kinds.

    It is open while used as a context manager, and released however that ends.
    """

    name = "VOX"
    alarm: Callable[[str], None] = staticmethod(lambda _: None)
    """Told at once when a release fails, and when it works after all."""
    _maybe_keyed = _alarmed = False

    @property
    def is_vox(self) -> bool:
        return type(self) is Ptt

    def __enter__(self) -> Self:
        try:
            self._open()
        except (OSError, ValueError) as error:
            self._close()
            raise OSError(f"{self.name}: {_cause(error)}; {self._advice()}") from None
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.release()
        finally:
            self._close()

    def key(self) -> None:
        self._maybe_keyed = True  # a command that seems to fail may still have keyed the rig
        try:
            self._set(True)
        except OSError as error:
            raise OSError(f"{self.name}: cannot key the rig: {_cause(error)}; {self._advice()}") from None

    def release(self) -> None:
        if not self._maybe_keyed:
            return
        for _ in range(_RELEASE_TRIES):
            try:
                self._set(False)
            except OSError as error:
                problem = f"{self.name}: cannot release PTT: {_cause(error)}"
                self._tell(True, f"THE TRANSMITTER MAY STILL BE KEYED. {problem}; trying again")
                time.sleep(0.1)
            else:
                self._maybe_keyed = False
                self._tell(False, f"{self.name}: PTT is released now")
                return
        raise StuckError(f"THE TRANSMITTER MAY STILL BE KEYED: SWITCH IT OFF NOW. {problem}")

    def _tell(self, alarmed: bool, message: str) -> None:
        if alarmed != self._alarmed:
            self._alarmed = alarmed
            with suppress(Exception):  # not even a hung-up terminal may end the tries
                self.alarm(message)

    def _open(self) -> None: ...

    def _set(self, keyed: bool) -> None: ...

    def _close(self) -> None: ...

    def _advice(self) -> str:
        return "check the cable, the port's name and your permission to use it"


class SerialPtt(Ptt):
    """`line` is `rts` or `dtr`. The system drops both when the process dies."""

    def __init__(self, line: str, port: str) -> None:
        self.name = f"{line}:{port}"
        self._line, self._port_name = line, port
        self._port = None

    def _open(self) -> None:
        import serial

        port = serial.serial_for_url(self._port_name, do_not_open=True)
        port.rts = port.dtr = False  # or opening would raise both, and key the rig
        port.open()
        self._port = port
        self._set(False)  # fails on a port that has no such line

    def _set(self, keyed: bool) -> None:
        setattr(self._port, self._line, keyed)

    def _close(self) -> None:
        if self._port:
            with suppress(OSError):
                self._port.close()


class RigctldPtt(Ptt):
    """rigctld leaves the rig keyed when its client dies, so a second process waits to release it."""

    def __init__(self, host: str, port: int) -> None:
        self.name = f"rigctld:{host}:{port}"
        self._address = host, port
        self._server: socket.socket | None = None
        self._guard: subprocess.Popen | None = None
        self._vfo = ""

    def _open(self) -> None:
        self._connect()
        self._guard = subprocess.Popen(
            [sys.executable, "-I", __file__, *map(str, self._address)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            start_new_session=True,  # out of reach of the terminal's signals
        )

    def _set(self, keyed: bool) -> None:
        if not self._server:
            self._connect()
        reply = self._ask(f"T {self._vfo}{keyed:d}")
        if reply != "RPRT 0" and (keyed or not self._is_off()):
            raise OSError(f"it answers {reply!r}")

    def _is_off(self) -> bool:
        """Whether a rig that refuses to be released was never keyed, as when it has no PTT."""
        return self._ask(f"t {self._vfo}".strip()) in ("0", "RPRT -1", "RPRT -11")

    def _close(self) -> None:
        self._hang_up()
        if self._guard:
            self._guard.kill()
            self._guard.communicate()

    def _advice(self) -> str:
        return "check that rigctld runs there and has a PTT type, such as -P RIG"

    def _connect(self) -> None:
        self._server = socket.create_connection(self._address, _TIMEOUT_S)
        self._server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._vfo = "currVFO " if self._ask(r"\chk_vfo") in ("1", "CHKVFO 1") else ""

    def _ask(self, command: str) -> str:
        assert self._server
        try:
            self._server.sendall(f"{command}\n".encode())
            reply = b""
            while not reply.endswith(b"\n"):
                if len(reply) > 200 or not (part := self._server.recv(200)):
                    raise OSError("no proper answer")
                reply += part
        except OSError:
            self._hang_up()  # a late answer would be taken for the next one
            raise
        return reply.decode("ascii", "replace").strip()

    def _hang_up(self) -> None:
        if self._server:
            self._server.close()
            self._server = None


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None)
    return os.strerror(number) if number and number > 0 else getattr(error, "strerror", None) or str(error)


def _guard(host: str, port: str) -> None:
    """Release the rig when standard input closes, which means that the process that keys it has died."""
    sys.stdin.buffer.read()
    ptt = RigctldPtt(host, int(port))
    ptt._maybe_keyed = True
    try:
        ptt.release()
    except StuckError as error:
        sys.exit(f"sitor: {error}")


if __name__ == "__main__":
    _guard(*sys.argv[1:])
