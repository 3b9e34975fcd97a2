"""Sends a call through a simulated noisy, fading channel and decodes it; then holds a contact through one."""

import numpy as np
import soundfile

import sitor
from sitor.report import plot
from sitor.report.lines import format_line
from sitor.simulation.circuit import Path, run_circuit
from sitor.simulation.impairments import Fading, add_noise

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

print("\nNow a whole contact with the coast, through the same multipath and 30 Hz off tune")
ship, coast = sitor.Link(RATE_HZ, own=station), sitor.Link(RATE_HZ, own="002320001")
ship.call("002320001")
ship.write("ETA PILOT STATION 0600 UTC, DRAUGHT 7.4 M\n")
ship.over()
coast.write("BERTH 12, PILOT ON CHANNEL 14\n")
coast.end()
paths = [Path(EBN0_DB, offset_hz=offset_hz, fading=Fading()) for offset_hz in (30, -30)]
for _, heard in run_circuit([ship.exchange, coast.exchange], paths, RATE_HZ, rng):
    for name, events in zip(("ship", "coast"), heard, strict=True):
        for event in events:
            print(f"{name:>5} {format_line(event)}")
    if ship.state == coast.state == "standby":
        break
