import subprocess
import sys
from pathlib import Path

SCRIPT = "import sys, sitor.cli; sitor.cli.main(['decode', sys.argv[1]]); sys.exit('scipy' in sys.modules)"


def test_decoding_does_not_wait_for_scipy_to_load():
    recording = Path(__file__).parent.parent / "recordings/dsc.wav"
    assert subprocess.run([sys.executable, "-c", SCRIPT, recording], capture_output=True).returncode == 0
