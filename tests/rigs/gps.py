"""A stand-in for a boat's NMEA 0183 server."""

import socket
from contextlib import contextmanager
from functools import reduce
from operator import xor

from tests.rigs.stacks import PATIENCE_S


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def rmc(latitude="5010.000,N", longitude="00420.000,W", status="A"):
    return sentence(f"GPRMC,120000,{status},{latitude},{longitude},5.0,90.0,310126,,")


@contextmanager
def gps_server():
    """Give its address, and a function that waits for the next connection."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        yield server.getsockname(), lambda: server.accept()[0]
