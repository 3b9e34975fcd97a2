"""Keying a transmitter: by VOX, by a serial port's RTS or DTR, or through Hamlib's rigctld."""

import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO, Self, cast

RIGCTLD_PORT = 4532
RELEASE_PATIENCE_S = 15.0  # rigctld may spend 11 s on a rig that missed a command
_RETRY_S = 0.1
_TIMEOUT_S = 1.0
_RELAY_S = 0.05  # Hamlib waits so long after it has keyed a rig's own data input, and only then answers
_MOST_LINES, _LONGEST_LINE = 1000, 4096  # of a reply
_INVALID, _TIMED_OUT, _NOT_AVAILABLE, _POWERED_OFF = "RPRT -1", "RPRT -5", "RPRT -11", "RPRT -20"
_DETACHED_PROCESS, _CREATE_NEW_PROCESS_GROUP = 0x8, 0x200  # `subprocess` names them only on Windows


class StuckError(OSError):
    """The transmitter could not be released."""


class _SilentRig(OSError):
    pass


class _RigOff(_SilentRig):
    """rigctld takes the rig to be off, and has passed nothing on to it."""


class _NoPtt(OSError):
    pass


@dataclass(frozen=True, slots=True)
class Dial:
    """The frequency and the mode in which a rig transmits. Each is None if the rig does not tell."""

    frequency_hz: float | None = None
    mode: str | None = None


class Ptt:
    """VOX, which needs nothing from us, and the base of the other kinds.

    It is open while used as a context manager, and released however that ends.
    """

    name = "VOX"
    alarm: Callable[[str], None] = staticmethod(lambda _: None)
    """Told at once of what cannot wait, such as a release that came late."""
    lingers_s = 0.0
    """`key` may return so long after the rig is keyed."""
    is_keyed = False
    """It is, or may be."""
    _failing_since_s: float | None = None

    @property
    def is_vox(self) -> bool:
        return type(self) is Ptt

    def read_dial(self) -> Dial:
        """Ask the rig where it transmits. This may precede the `with` block, and never fails."""
        return Dial()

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
            self.is_keyed = not isinstance(error, _RigOff)
            raise OSError(
                f"{self.name}: cannot key the rig: {_cause(error)}; {self._advice(error)}"
            ) from None

    def release(self) -> None:
        """Try for `RELEASE_PATIENCE_S`, and then raise StuckError. After that, each call tries once more."""
        while self.is_keyed:
            began_s = time.monotonic()
            try:
                self._set(False)
                self.is_keyed = False
            except OSError as error:
                self._failing_since_s = self._failing_since_s or began_s
                if began_s > self._failing_since_s + RELEASE_PATIENCE_S:
                    raise StuckError(
                        "THE TRANSMITTER MAY STILL BE KEYED: SWITCH IT OFF NOW."
                        f" {self.name}: cannot release PTT: {_cause(error)}"
                    ) from None
                time.sleep(_RETRY_S)
        if self._failing_since_s:  # told only now, since a stopped terminal would hold up the tries
            late_s, self._failing_since_s = time.monotonic() - self._failing_since_s, None
            with suppress(Exception):
                self.alarm(f"{self.name}: PTT is released now, {late_s:.1f} s late")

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
        self._port: Any = None

    def _open(self) -> None:
        import serial

        port = serial.serial_for_url(self._port_name, do_not_open=True)
        port.rts = port.dtr = False  # or opening would raise both, and key the rig
        port.open()
        self._port = port
        self._set(False)  # fails on a port that has no such line

    def _set(self, keyed: bool) -> None:
        setattr(self._port, self._line, keyed)
        _ = self._port.in_waiting  # on Windows only this fails once the adapter is unplugged

    def _close(self) -> None:
        if self._port:
            with suppress(OSError):
                self._port.close()


class RigctldPtt(Ptt):
    """rigctld leaves the rig keyed when its client dies, so a second process waits to release it.

    It keys the rig's data input, which Hamlib takes for plain PTT where there is only one.
    """

    def __init__(self, host: str, port: int, *, microphone: bool = False) -> None:
        self.name = f"rigctld{'-mic' * microphone}:{host}:{port}"
        self._keying = 1 if microphone else 3
        self._address = host, port
        self._server: BinaryIO | None = None
        self._guard: subprocess.Popen | None = None
        self._vfo = ""

    def read_dial(self) -> Dial:
        try:
            frequency = self._ask("f {vfo}")
        except (OSError, ValueError):  # opening will name the cause
            return Dial()
        mode = self._ask_if_able("m {vfo}", 2)
        if self._ask_if_able("s {vfo}", 2)[0] == "1":  # split, as on a duplex channel
            frequency, mode = self._ask_if_able("i {vfo}"), self._ask_if_able("x {vfo}", 2)
        frequency_hz = float(frequency[0]) if re.fullmatch(r"[1-9]\d{0,11}(\.\d*)?", frequency[0]) else None
        return Dial(frequency_hz, mode[0] if re.fullmatch(r"[A-Z][A-Z\d-]*", mode[0]) else None)

    def _open(self) -> None:
        # From Hamlib 4.6 on, a rig with no PTT type accepts every keying and does nothing.
        if (state := self._ask("t {vfo}")[0]) in (_NOT_AVAILABLE, _TIMED_OUT, _POWERED_OFF):
            raise _refusal(state)
        if self._keying == 3 and "ptt_type=0x5" in self._ask_if_able(r"+\dump_state", _MOST_LINES):
            self.lingers_s = _RELAY_S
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
        (reply,) = self._ask(f"T {{vfo}}{self._keying * keyed}")
        if reply != "RPRT 0" and (keyed or not self._is_off()):
            raise _refusal(reply)

    def _is_off(self) -> bool:
        """Whether a rig that refuses to be released was never keyed, as when it has no PTT."""
        return self._ask("t {vfo}")[0] in ("0", _INVALID, _NOT_AVAILABLE)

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

    def _connect(self) -> BinaryIO:
        host, port = self._address
        try:  # Windows tries ::1 first, and stalls there if rigctld listens only on 127.0.0.1
            server = socket.create_connection(
                ("127.0.0.1" if host == "localhost" else host, port), _TIMEOUT_S
            )
        except OSError:
            if host != "localhost":
                raise
            server = socket.create_connection(self._address, _TIMEOUT_S)
        with server:  # the connection lasts until the file is closed too
            server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._server = stream = cast(BinaryIO, server.makefile("rwb"))
        self._vfo = "currVFO " if self._ask(r"\chk_vfo")[0] in ("1", "CHKVFO 1") else ""
        return stream

    def _ask(self, command: str, lines: int = 1) -> list[str]:
        """The reply to a command, in which `{vfo}` marks the VFO's place: so many lines, or up to an RPRT."""
        server, reply = self._server or self._connect(), [""]
        try:
            server.write(f"{command.format(vfo=self._vfo).strip()}\n".encode())
            server.flush()
            while len(reply) <= lines and not reply[-1].startswith("RPRT"):
                if not (line := server.readline(_LONGEST_LINE)).endswith(b"\n"):
                    raise OSError("no proper answer")
                reply.append(line.decode("ascii", "replace").strip())
        except OSError as error:
            self._hang_up()  # a late answer would be taken for the next one
            if isinstance(error, TimeoutError):  # it took our connection, and tries a dead rig for 11 s
                raise _refusal(_TIMED_OUT) from None
            raise
        return reply[1:]

    def _ask_if_able(self, command: str, lines: int = 1) -> list[str]:
        """The same, with an empty line for no answer, which is what an unknown command gets."""
        try:
            return self._ask(command, lines)
        except OSError:
            return [""]

    def _hang_up(self) -> None:
        if self._server:
            with suppress(OSError):  # it would try again to write what has failed
                self._server.close()
            self._server = None


def _refusal(reply: str) -> OSError:
    if reply == _TIMED_OUT:
        return _SilentRig("rigctld runs, but the rig does not answer")
    if reply == _POWERED_OFF:
        return _RigOff("rigctld finds the rig switched off")
    if reply in (_INVALID, _NOT_AVAILABLE):
        return _NoPtt("the rig has no PTT type")
    return OSError(f"it answers {reply!r}")


def _cause(error: Exception) -> str:
    """pyserial wraps the system's words in its own. The resolver's numbers are not the system's."""
    number = None if isinstance(error, socket.gaierror) else getattr(error, "errno", None)
    return os.strerror(number) if number else getattr(error, "strerror", None) or str(error)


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
