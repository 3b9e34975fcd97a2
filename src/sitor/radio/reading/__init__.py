"""Recordings as people have them, read as one stream of audio or IQ samples.

file or pipe -> container (wav, au, sigmf, raw, compressed) -> frames -> IQ, or channels mixed -> samples
"""

from sitor.radio.reading.folders import find_recordings, is_stream
from sitor.radio.reading.opening import open_recording
from sitor.radio.reading.pcm import RAW_FORMATS
from sitor.radio.reading.recording import Recording, open_array
from sitor.radio.reading.track import RecordingError, check_rate

__all__ = [
    "RAW_FORMATS",
    "Recording",
    "RecordingError",
    "check_rate",
    "find_recordings",
    "is_stream",
    "open_array",
    "open_recording",
]
