"""Samples out: through a sound card and a keyed rig, or into a file."""

import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sitor.api.host_port import host_port
from sitor.api.interrupts import Interrupted, noting_signals
from sitor.devices import cards
from sitor.devices.player import Player
from sitor.devices.ptt import RIGCTLD_PORT, Ptt, RigctldPtt, SerialPtt
from sitor.devices.transmitter import Transmitter
from sitor.dsp.modulator import Modulator
from sitor.files import check_rate, writing

LEAD_S = 0.05
_BLOCK = 1 << 16


def transmit(
    samples: ArrayLike,
    rate_hz: float,
    *,
    device: str | int,
    ptt: str = "vox",
    ptt_lead_s: float | None = None,
) -> None:
    """Play float audio or complex IQ on a sound card, with the rig keyed, and return when it has all gone.

    `ptt` is written as for `--ptt`. The rig is released for silence, as between a call's blocks, and however
    this ends: a signal such as Ctrl-C stops the sound, and reaches the program only after the release.
    Bad arguments raise ValueError before anything is keyed, and a card or PTT that fails OSError.
    """
    samples = np.asarray(samples)
    if samples.ndim != 1 or samples.dtype.kind not in "fc" or not samples.any():
        raise ValueError("samples must be one row of floats or complex numbers, and not all silent")
    if not (np.abs(samples) <= 1 + 1e-6).all():
        raise ValueError("samples must lie within -1 to 1, or the card would clip them")
    if ptt_lead_s is not None and not 0 <= ptt_lead_s < 1:
        raise ValueError(f"ptt_lead_s must be from 0 to under 1, not {ptt_lead_s}")
    check_rate(rate_hz)
    samples = samples[(samples != 0).argmax() :]  # or the rig would be keyed for the silence
    keying = find_ptt(ptt)
    port = cards.find_port(str(device), "output", rate_hz, np.iscomplexobj(samples))
    rig = Rig(port, keying, ptt_lead_s, lambda message: warnings.warn(message, RuntimeWarning, stacklevel=2))
    try:
        with rig.on_air() as transmitter:
            transmitter.send(np.split(samples, range(_BLOCK, len(samples), _BLOCK)))
    except Interrupted as interrupted:
        number = interrupted.number
    else:
        return
    signal.raise_signal(number)
    raise InterruptedError(f"{signal.Signals(number).name} cut the transmission short")


@dataclass(frozen=True, slots=True)
class Rig:
    """A transmitter: the card's output that feeds it, and how it is keyed."""

    port: cards.Port
    ptt: Ptt
    lead_s: float | None
    warn: Callable[[str], None]

    @contextmanager
    def on_air(self, progress: Callable[[float], None] = lambda _: None) -> Iterator[Transmitter]:
        """The card and the PTT, opened. `progress` is told the seconds sent so far.

        Print nothing inside, or in `progress`: a stopped terminal would hold the rig keyed.
        """

        def check() -> None:
            interrupts.check()
            progress(transmitter.sent_s)

        ptt = self.ptt
        ptt.alarm = self.warn
        lead_s = (0.0 if ptt.is_vox else LEAD_S) if self.lead_s is None else self.lead_s
        with (
            noting_signals(keyed=True) as interrupts,
            ptt,
            Player(self.port) as player,
            (transmitter := Transmitter(player, ptt, lead_s, check)),
        ):
            yield transmitter
        if count := player.glitches:
            often = f"{count} times" if count > 1 else "once"
            self.warn(f"{player.name}: the sound broke up ({often}), as it does on a busy computer")
        if not ptt.is_vox and (complaint := transmitter.keyer.complaint):
            self.warn(f"{ptt.name}: {complaint}")
        interrupts.check()

    def send(self, modulator: Modulator, units: str, progress: Callable[[float], None]) -> None:
        """Units in one piece."""
        with self.on_air(progress) as transmitter:
            transmitter.send(modulator.blocks(units))


def find_ptt(typed: str) -> Ptt:
    kind, _, place = typed.partition(":")
    match kind.lower():
        case "rigctld" | "rigctld-mic" as name:
            return RigctldPtt(*host_port(place, RIGCTLD_PORT), microphone=name != "rigctld")
        case "rts" | "dtr" as line if place:
            return SerialPtt(line, place)
        case "vox" if not place:
            return Ptt()
    raise ValueError(f"{typed!r} is none of rigctld[-mic]:HOST:PORT, rts:PORT, dtr:PORT and vox")


def write(path: str, modulator: Modulator, units: str, form: writing.Form) -> None:
    """Units into a file, whole or not at all."""

    def blocks() -> Iterator[np.ndarray]:
        for block in modulator.blocks(units):
            interrupts.check()  # so that SIGTERM leaves no draft behind
            yield block

    with noting_signals() as interrupts:
        writing.write(path, blocks(), modulator.sample_count(len(units)), form)
