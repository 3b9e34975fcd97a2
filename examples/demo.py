"""Sends a call through a simulated noisy, fading channel, and decodes what arrives."""

import numpy as np
import soundfile

import sitor
from sitor.dsp.impairments import Fading, add_noise
from sitor.report import plot

RATE_HZ, CYCLES, EBN0_DB = 8000, 32, 6
rng = np.random.default_rng(1)

station = sitor.Station("364775427")
print(f"Calling {station}: {' / '.join(' '.join(block) for block in station.blocks)}, {CYCLES} cycles")
sent = sitor.call(station, cycles=CYCLES, rate_hz=RATE_HZ, center_hz=1234, iq=True, level_dbfs=0)

print(f"Through poor multipath, at {EBN0_DB} dB Eb/N0: {14 - EBN0_DB} dB below the noise of an SSB channel")
faded = Fading().apply(np.pad(sent, 2 * RATE_HZ), RATE_HZ, rng)
audio = add_noise(faded.real, RATE_HZ, EBN0_DB, rng) / 16
soundfile.write("demo.wav", audio, RATE_HZ)

for event in sitor.decode("demo.wav"):
    if isinstance(event, sitor.CallEvent):
        print(f"Heard a call to {event.called}: {event.offset_hz:.0f} Hz, {event.snr_db:.0f} dB")

plot.draw(audio, RATE_HZ, plot.survey(sitor.Receiver(RATE_HZ), audio), title="demo.wav").savefig("demo.png")
print("Listen to demo.wav, look at demo.png, or try: .venv/bin/sitor decode --replay demo.wav")
