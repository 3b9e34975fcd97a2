"""What the receiver is following, for displays."""

from dataclasses import dataclass

from sitor.events import Mode


@dataclass(frozen=True, slots=True)
class Activity:
    """A signal that is being read, or has just ended. `serial` stays the same while it lasts."""

    serial: int
    mode: Mode
    start_s: float
    end_s: float
    """When it was last heard."""
    offset_hz: float
    shift_hz: float
    snr_db: float
    inverted: bool
    pending_text: str = ""
    """The line so far, which may still change."""
    blocks: tuple[tuple[float, tuple[str, ...]], ...] = ()
    """The call blocks heard: each one's start in seconds, and its three signals."""
    transmission: int = 0
    """That of its events, or 0 until there is one."""
