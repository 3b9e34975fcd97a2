import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]


@pytest.mark.parametrize(
    ("system", "machine", "bundled"),
    [
        ("linux", "x86_64", True),
        ("darwin", "arm64", True),
        ("win32", "AMD64", True),
        ("win32", "ARM64", False),
        ("linux", "armv7l", False),
        pytest.param("linux", "aarch64", False, id="32-bit Raspberry Pi OS on its 64-bit kernel"),
    ],
)
def test_librtlsdr_is_required_only_where_it_surely_has_a_wheel(system, machine, bundled):
    (library,) = (each for each in map(Requirement, PROJECT["dependencies"]) if each.name == "pyrtlsdrlib")
    assert library.marker.evaluate({"sys_platform": system, "platform_machine": machine}) == bundled
