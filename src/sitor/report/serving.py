"""What the page and the NMEA server share: a port, and a thread that serves it beside the receiver."""

import asyncio
import errno
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import AbstractAsyncContextManager, contextmanager

Address = tuple[str, int]
"""The host and the port on which to listen."""


def name_of(address: Address) -> str:
    """As it stands in a URL.

    >>> name_of(("localhost", 8080)), name_of(("::1", 8080))
    ('localhost:8080', '[::1]:8080')
    """
    host, port = address
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def open_port(address: Address) -> socket.socket:
    """A listening socket, or an OSError that names the address and the cause."""
    try:
        # IPv4 first: what is called localhost must be found at 127.0.0.1 too.
        family, *_, place = min(socket.getaddrinfo(*address, type=socket.SOCK_STREAM))
        both = address[0] == "::" and socket.has_dualstack_ipv6()
        listener = socket.create_server(place, family=family, dualstack_ipv6=both)
    except (socket.gaierror, UnicodeError):
        cause = "no such address is known"
    except OSError as error:
        cause = {
            errno.EADDRINUSE: "the port is in use; end the program that has it, or choose another",
            errno.EADDRNOTAVAIL: "that is no address of this computer; 0.0.0.0 stands for them all",
        }.get(error.errno or 0, os.strerror(error.errno or 0))
    else:
        listener.setblocking(False)
        return listener
    raise OSError(f"cannot listen on {name_of(address)}: {cause}")


@contextmanager
def in_background(service: AbstractAsyncContextManager) -> Iterator[asyncio.AbstractEventLoop]:
    """Enter and leave `service` on an event loop in a thread of its own."""
    loop = asyncio.SelectorEventLoop()  # Windows' own loop cannot watch a socket for Tornado
    thread = threading.Thread(target=loop.run_forever, name="server", daemon=True)
    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(service.__aenter__(), loop).result()
        try:
            yield loop
        finally:
            asyncio.run_coroutine_threadsafe(service.__aexit__(None, None, None), loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
