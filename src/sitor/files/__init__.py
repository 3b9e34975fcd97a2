"""Recordings as people have them: read as one stream of audio or IQ samples here, and written by `writing`.

file or pipe -> container -> frames -> IQ, or channels mixed -> samples

The containers are `wav`, `au`, `sigmf`, `sdriq`, `pcm` for no header, `compressed` and `ffmpeg`.
"""

from sitor.files.folders import find_recordings, is_stream
from sitor.files.opening import open_recording
from sitor.files.pcm import RAW_FORMATS
from sitor.files.recording import Recording, open_array
from sitor.files.track import RecordingError, check_rate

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
