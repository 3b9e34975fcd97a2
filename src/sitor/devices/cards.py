"""Finding and opening sound cards, through sounddevice and PortAudio."""

import atexit
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal

Direction = Literal["input", "output"]
LATENCY_S = 0.1  # PortAudio's own "high" can be 35 ms, which glitches on a busy machine
_RATES_HZ = (48_000, 44_100, 96_000, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8_000, 192_000)


@dataclass(frozen=True, slots=True)
class Card:
    index: int
    name: str
    system: str
    """ALSA, Core Audio, MME and so on."""
    channels: dict[Direction, int]
    usual_rate_hz: float
    default_for: tuple[Direction, ...]


@dataclass(frozen=True, slots=True)
class Port:
    """One direction of a card, with settings that it accepts."""

    card: Card
    direction: Direction
    rate_hz: float
    channels: int
    latency_s: float = LATENCY_S
    """The size of buffer to ask for."""

    def start(self, callback: Callable[..., None], finished: Callable[[], None]) -> Any:
        """A running stream of int16 input or float32 output."""
        sounddevice = _sounddevice()
        kind = sounddevice.InputStream if self.direction == "input" else sounddevice.OutputStream
        stream = None
        try:
            stream = kind(
                **self._settings(), latency=self.latency_s, callback=callback, finished_callback=finished
            )
            stream.start()
        except sounddevice.PortAudioError as error:
            if stream:
                close(stream)
            raise OSError(f"{self.card.name}: {error.args[0]}; close any other program that has it") from None
        return stream

    def refusal(self) -> str | None:
        sounddevice = _sounddevice()
        try:
            getattr(sounddevice, f"check_{self.direction}_settings")(**self._settings())
        except sounddevice.PortAudioError as error:
            return str(error.args[0])
        return None

    def _settings(self) -> dict[str, Any]:
        dtype = "int16" if self.direction == "input" else "float32"
        return {
            "device": self.card.index,
            "samplerate": self.rate_hz,
            "channels": self.channels,
            "dtype": dtype,
        }


def cards() -> list[Card]:
    sounddevice = _sounddevice()
    directions: tuple[Direction, ...] = ("input", "output")
    return [
        Card(
            index,
            device["name"],
            sounddevice.query_hostapis(device["hostapi"])["name"],
            {direction: device[f"max_{direction}_channels"] for direction in directions},
            device["default_samplerate"],
            tuple(
                direction
                for side, direction in enumerate(directions)
                if sounddevice.default.device[side] == index
            ),
        )
        for index, device in enumerate(sounddevice.query_devices())
    ]


def find_card(wanted: str, direction: Direction, present: list[Card]) -> Card:
    """The card with this index, this name or this part of a name. A guess could key the wrong rig."""
    able = [card for card in present if card.channels[direction]]
    if not able:
        raise OSError(f"no sound {direction} found; plug in a card, or close the program that has it")
    part = wanted.strip().casefold()
    if part.isdecimal() and len(part) < 3:
        matches = [card for card in able if card.index == int(part)]
    else:
        matches = (
            [card for card in able if card.name.casefold() == part]
            or [card for card in able if part == "default" and direction in card.default_for]
            or [card for card in able if part and part in card.name.casefold()]
        )
    if not matches:
        raise OSError(f"no sound {direction} is named {wanted!r}, or it is busy; 'sitor devices' lists them")
    # Windows shows each card once for every sound system. The first is the most forgiving, but cuts names
    # short, so a name that fits one card there may fit two.
    for system in dict.fromkeys(card.system for card in matches):
        if len(alike := [card for card in matches if card.system == system]) > 1:
            listed = ", ".join(f"{card.index} ({card.name})" for card in alike)
            raise OSError(f"several sound {direction}s match {wanted!r}; choose by number from {listed}")
    return matches[0]


def find_port(wanted: str, direction: Direction, rate_hz: float | None = None, iq: bool = False) -> Port:
    """The card's input or output at `rate_hz`, or else at the first rate that it accepts."""
    card = find_card(wanted, direction, cards())
    if iq and card.channels[direction] < 2:
        raise OSError(f"{card.name}: IQ needs two channels, and its {direction} has one")
    rates_hz = [rate_hz] if rate_hz else [_RATES_HZ[0], card.usual_rate_hz, *_RATES_HZ[1:]]
    widths = [width for width in ((2,) if iq else (2, 1)) if width <= card.channels[direction]]
    ports = [Port(card, direction, rate, width) for rate in rates_hz for width in widths]
    for port in ports:
        if not port.refusal():
            return port
    advice = f"try without --rate {rate_hz:.10g}" if rate_hz else "close any other program that has it"
    raise OSError(f"{card.name}: {ports[0].refusal()}; {advice}")


def close(stream: Any) -> None:
    """Close a stream at once. PortAudio waits for ever on a stalled card, so we do not wait for it."""

    def abort() -> None:
        with suppress(_sounddevice().PortAudioError):
            stream.abort()
            stream.close()

    closing = threading.Thread(target=abort, daemon=True)
    closing.start()
    closing.join(1.5)
    if closing.is_alive():
        atexit.unregister(_sounddevice()._exit_handler)


def _sounddevice() -> Any:
    try:
        return import_module("sounddevice")
    except ImportError:
        raise OSError("sound cards need the sounddevice package; run: pip install sounddevice") from None
    except OSError:
        raise OSError(
            "sound cards need PortAudio; on Debian or Ubuntu: sudo apt install libportaudio2"
        ) from None
    except Exception as error:  # its PortAudioError cannot be named before it is imported
        raise OSError(f"the sound system did not start ({error}); check that its server runs") from None
