"""NMEA sentences over TCP, for every plotter that connects."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any

from sitor.events import Event
from sitor.report.serving import Address, in_background, open_port

MAX_PLOTTERS = 128  # with the page's connections, still under the 256 files that macOS lets us open
MAX_UNSENT_BYTES = 128 << 10  # more than the longest message, 999 sentences, and hours of real traffic
_LAST_WORDS_S = 1.0  # at the end, how long plotters get to take what is still unsent


@contextmanager
def serve_nmea(
    address: Address, sentences: Callable[[Event], Iterable[str]]
) -> Iterator[Callable[[Event], None]]:
    """Give a function that sends an event's sentences to the plotters connected then. It never waits."""
    plotters: set[asyncio.Transport] = set()

    def send(data: bytes) -> None:
        for plotter in list(plotters):
            plotter.write(data)
            if plotter.get_write_buffer_size() > MAX_UNSENT_BYTES:
                plotter.abort()

    def write(event: Event) -> None:
        if data := "".join(sentences(event)).encode("ascii"):
            loop.call_soon_threadsafe(send, data)

    with open_port(address) as listener, in_background(_accepting(listener, plotters)) as loop:
        yield write


@asynccontextmanager
async def _accepting(listener: socket.socket, plotters: set[asyncio.Transport]) -> AsyncIterator[None]:
    # Connections inherit this, and so a plotter that was switched off gives up its place in the end.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    server = await asyncio.get_running_loop().create_server(lambda: _Plotter(plotters), sock=listener)
    yield
    server.close()
    for plotter in plotters:
        plotter.close()
    if any(plotter.get_write_buffer_size() for plotter in plotters):
        await asyncio.sleep(_LAST_WORDS_S)
    for plotter in plotters:
        plotter.abort()
    await asyncio.sleep(0)  # the sockets close in the loop's next turn


class _Plotter(asyncio.Protocol):
    """One connection. What the plotter sends is read and thrown away."""

    def __init__(self, plotters: set[asyncio.Transport]) -> None:
        self._plotters = plotters

    def connection_made(self, transport: Any) -> None:
        self._transport = transport
        if len(self._plotters) < MAX_PLOTTERS:
            self._plotters.add(transport)
        else:
            transport.abort()

    def connection_lost(self, _: Exception | None) -> None:
        self._plotters.discard(self._transport)
