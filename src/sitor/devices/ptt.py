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
_INVALID, _TIMED_OUT, _NOT_AVAILABLE = "RPRT -1", "RPRT -5", "RPRT -11"
_DETACHED_PROCESS, _CREATE_NEW_PROCESS_GROUP = 0x8, 0x200  # `subprocess` names them only on Windows


class StuckError(OSError):
    """The transmitter could not be released."""


class _SilentRig(OSError):
    pass


class _NoPtt(OSError):
    pass


class Ptt:
    """VOX, which needs nothing from us, and the base of the other kinds.

    It is open while used as a context manager, and released however that ends.
    """

    name = "VOX"
    alarm: Callable[[str], None] = staticmethod(lambda _: None)
    """Told at once of what cannot wait, such as a release that fails."""
    lingers_s = 0.0
    """`key` may return so long after the rig is keyed."""
    is_keyed = False
    """It is, or may be."""
    _alarmed = False

    @property
    def is_vox(self) -> bool:
        return type(self) is Ptt

    def __enter__(self) -> Self:
        try:
            self._open()
        except (OSError, ValueError) as error:
            self._close()
            raise OSError(f"{self.name}: {_cause(error)}; {self._advice(error)}") from None
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.release()
        finally:
            self._close()

    def key(self) -> None:
        self.is_keyed = True  # a command that seems to fail may still have keyed the rig
        try:
            self._set(True)
        except OSError as error:
            raise OSError(
                f"{self.name}: cannot key the rig: {_cause(error)}; {self._advice(error)}"
            ) from None

    def release(self) -> None:
        if not self.is_keyed:
            return
        for _ in range(_RELEASE_TRIES):
            try:
                self._set(False)
            except OSError as error:
                problem = f"{self.name}: cannot release PTT: {_cause(error)}"
                self._tell(True, f"THE TRANSMITTER MAY STILL BE KEYED. {problem}; trying again")
                time.sleep(0.1)
            else:
                self.is_keyed = False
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

    def _advice(self, error: Exception) -> str:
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
    """rigctld leaves the rig keyed when its client dies, so a second process waits to release it.

    It keys the rig's data input, which Hamlib takes for plain PTT where there is only one.
    """

    lingers_s = 0.05  # Hamlib waits for the relays before it answers

    def __init__(self, host: str, port: int, *, microphone: bool = False) -> None:
        self.name = f"rigctld{'-mic' * microphone}:{host}:{port}"
        self._keying = 1 if microphone else 3
        self._address = host, port
        self._server: socket.socket | None = None
        self._guard: subprocess.Popen | None = None
        self._vfo = ""

    def _open(self) -> None:
        self._connect()
        # From Hamlib 4.6 on, a rig with no PTT type accepts every keying and does nothing.
        if (state := self._ask(f"t {self._vfo}".strip())) in (_NOT_AVAILABLE, _TIMED_OUT):
            raise _refusal(state)
        # The guard must be out of reach of the terminal's signals, and outlive a console that is closed.
        # On Windows a virtual environment's Python is only a launcher, whose child would get a console.
        windows = sys.platform == "win32"
        python = getattr(sys, "_base_executable", sys.executable) if windows else sys.executable
        self._guard = subprocess.Popen(
            [python, "-I", __file__, *map(str, self._address)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=_DETACHED_PROCESS | _CREATE_NEW_PROCESS_GROUP if windows else 0,
        )

    def _set(self, keyed: bool) -> None:
        if not self._server:
            self._connect()
        reply = self._ask(f"T {self._vfo}{self._keying * keyed}")
        if reply != "RPRT 0" and (keyed or not self._is_off()):
            raise _refusal(reply)

    def _is_off(self) -> bool:
        """Whether a rig that refuses to be released was never keyed, as when it has no PTT."""
        return self._ask(f"t {self._vfo}".strip()) in ("0", _INVALID, _NOT_AVAILABLE)

    def _close(self) -> None:
        self._hang_up()
        if self._guard:
            self._guard.kill()
            self._guard.communicate()

    def _advice(self, error: Exception) -> str:
        if isinstance(error, _SilentRig):
            return "switch the rig on, and check its CAT cable and speed"
        if isinstance(error, _NoPtt):
            return "start rigctld with the line that keys it, such as -P RTS -p /dev/ttyUSB0"
        return "check that rigctld runs there"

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
        except OSError as error:
            self._hang_up()  # a late answer would be taken for the next one
            if isinstance(error, TimeoutError):  # it took our connection, and tries a dead rig for 11 s
                raise _refusal(_TIMED_OUT) from None
            raise
        return reply.decode("ascii", "replace").strip()

    def _hang_up(self) -> None:
        if self._server:
            self._server.close()
            self._server = None


def _refusal(reply: str) -> OSError:
    if reply == _TIMED_OUT:
        return _SilentRig("rigctld runs, but the rig does not answer")
    if reply in (_INVALID, _NOT_AVAILABLE):
        return _NoPtt("the rig has no PTT type")
    return OSError(f"it answers {reply!r}")


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None)
    return os.strerror(number) if number and number > 0 else getattr(error, "strerror", None) or str(error)


def _guard(host: str, port: str) -> None:
    """Release the rig when standard input closes, which means that the process that keys it has died."""
    sys.stdin.buffer.read()
    ptt = RigctldPtt(host, int(port))
    ptt.is_keyed = True
    try:
        ptt.release()
    except StuckError as error:
        sys.exit(f"sitor: {error}")


if __name__ == "__main__":
    _guard(*sys.argv[1:])
