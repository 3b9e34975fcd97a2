"""Where a rig will put our signal, told and checked before the rig is keyed."""

from collections.abc import Callable

from sitor.devices.ptt import Dial
from sitor.dsp.modulator import Modulator
from sitor.protocol.frequencies import distress_channel


def check_dial(dial: Dial, modulator: Modulator, any_frequency: bool, warn: Callable[[str], None]) -> None:
    """Tell `warn` the signal's frequency, and what is wrong with the rig's mode.

    Raises OSError if the signal would fall on a DSC or voice distress channel, unless `any_frequency`.
    """
    mode = dial.mode or ("LSB" if modulator.lsb else "USB")
    side = 1 if modulator.iq else ("USB" in mode) - ("LSB" in mode)  # as in PKTUSB and LSB-D
    if not side:
        warn(f"the rig is in {mode}, which is no sideband mode: set it to USB or its data mode")
    elif (side < 0) != modulator.lsb:
        cure = "give --lsb" if side < 0 else "leave out --lsb"
        warn(f"the rig is in {mode}, so the signal would go out inverted: {cure}")
    if dial.frequency_hz is None:
        return

    signal_hz = dial.frequency_hz + side * modulator.center_hz
    spread_hz = 0 if side else modulator.center_hz  # AM and FM have both sidebands
    where = f"on {_khz(signal_hz)} (dial {_khz(dial.frequency_hz)}{f', {dial.mode}' if dial.mode else ''})"
    if channel := distress_channel(signal_hz - spread_hz, signal_hz + spread_hz):
        where += f", in the {channel.use} distress channel of {_khz(channel.listed_hz)}"
        if channel.use != "NBDP" and not any_frequency:
            raise OSError(f"nothing is sent: the signal would be {where}; retune, or give --any-frequency")
    warn(f"the signal will be {where}")


def _khz(frequency_hz: float) -> str:
    return f"{round(frequency_hz) / 1000:.10g} kHz"
