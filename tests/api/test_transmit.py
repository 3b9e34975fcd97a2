import signal
import sys

import numpy as np
import pytest

import sitor
from tests.rigs.stacks import dummy_rig, finish, running, until, virtual_audio

PROGRAM = """
import sys, sitor
try:
    sitor.transmit(sitor.send("RY" * 200, rate_hz=8000), 8000, device="default", ptt=sys.argv[1])
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.parametrize(
    ("name", "status", "printed"), [("SIGINT", 0, "interrupted\n"), ("SIGTERM", -15, "")]
)
def test_a_signal_has_its_usual_effect_after_the_release(name, status, printed):
    with virtual_audio() as env, dummy_rig() as rig:
        with running(sys.executable, "-c", PROGRAM, rig.option, env=env) as program:
            until(lambda: rig.ask("t") != "0")
            program.send_signal(getattr(signal, name))
            done = finish(program)
        assert (done.returncode, done.stdout, rig.ask("t")) == (status, printed, "0")


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        ([], {}),
        ([0.5, np.nan], {}),
        ([2.0], {}),
        ([1, 2], {}),
        ([[0.5]], {}),
        ([0.5], {"ptt": "cat"}),
        ([0.5], {"ptt_lead_s": 50}),
    ],
)
def test_bad_arguments_fail_before_any_device_is_opened(monkeypatch, samples, options):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    with pytest.raises(ValueError):
        sitor.transmit(samples, 8000, device="x", **options)
