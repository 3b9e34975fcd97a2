"""Files as other programs write them."""

import io
import struct

import numpy as np
import soundfile


def encoded(
    samples: np.ndarray, rate_hz: int = 8000, format: str = "WAV", subtype: str | None = None
) -> bytes:
    """A file as libsndfile writes it. Complex samples become I left and Q right."""
    frames = np.column_stack([samples.real, samples.imag]) if np.iscomplexobj(samples) else samples
    file = io.BytesIO()
    soundfile.write(file, frames, rate_hz, subtype, format=format)
    return file.getvalue()


def chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def riff(*chunks: bytes, channels: int = 1, rate_hz: int = 8000) -> bytes:
    """A 16-bit WAV made of these chunks."""
    layout = struct.pack("<HHIIHH", 1, channels, rate_hz, rate_hz * 2 * channels, 2 * channels, 16)
    return chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", layout) + b"".join(chunks))
