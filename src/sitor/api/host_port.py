"""A server's address as people type it."""

import re


def host_port(typed: str, usual_port: int) -> tuple[str, int]:
    """The host and the port; either may be left out.

    >>> host_port("pi.local:7373", 1234), host_port("[::1]", 1234), host_port(":99", 1234)
    (('pi.local', 7373), ('::1', 1234), ('localhost', 99))
    """
    match = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]*))(?::([0-9]{1,5}))?", typed.strip())
    if not match or not 0 < (port := int(match[3] or usual_port)) < 65536:
        raise ValueError(f"{typed!r} is no address: write HOST:PORT, as localhost:{usual_port}")
    return match[1] or match[2] or "localhost", port
