"""The maritime distress frequencies, on which a call or a test must not be sent by mistake."""

from dataclasses import dataclass

_HALF_EMISSION_HZ = 152  # 100 Bd at a shift of 170 Hz needs 304 Hz (ITU-R SM.1138)


@dataclass(frozen=True, slots=True)
class DistressChannel:
    """A channel: its use, its frequency as lists give it, and how far it reaches below and above that."""

    use: str
    listed_hz: float
    below_hz: float
    above_hz: float


def _channels(use: str, below_hz: float, above_hz: float, *listed_khz: float) -> list[DistressChannel]:
    return [DistressChannel(use, 1000 * each, below_hz, above_hz) for each in listed_khz]


_DISTRESS_CHANNELS = (
    *_channels("DSC", 250, 250, 2187.5, 4207.5, 6312, 8414.5, 12577, 16804.5),
    *_channels("voice", 0, 3000, 2182, 4125, 6215, 8291, 12290, 16420),  # upper sideband, by the carrier
    *_channels("DSC", 12_500, 12_500, 156_525),
    *_channels("voice", 12_500, 12_500, 156_800),
    *_channels("NBDP", 250, 250, 2174.5, 4177.5, 6268, 8376.5, 12520, 16695),
)


def distress_channel(low_hz: float, high_hz: float) -> DistressChannel | None:
    """The channel, if any, that a SITOR emission overlaps when its center lies from `low_hz` to `high_hz`.

    >>> distress_channel(8_414_700, 8_414_700).use, distress_channel(8_415_000, 8_415_000)
    ('DSC', None)
    """
    for channel in _DISTRESS_CHANNELS:
        is_above = low_hz - _HALF_EMISSION_HZ >= channel.listed_hz + channel.above_hz
        if not is_above and high_hz + _HALF_EMISSION_HZ > channel.listed_hz - channel.below_hz:
            return channel
    return None
