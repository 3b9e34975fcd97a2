"""The page over HTTP: who may ask, and what a client can cost."""

import asyncio
import ipaddress
import json
import logging
import socket
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from importlib.resources import files
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.iostream import IOStream
from tornado.web import Application, HTTPError, RequestHandler

from sitor.logbook.index import Behind
from sitor.report.page.site import Site
from sitor.report.warning import describe

MAX_CONNECTIONS = 64
MAX_WAITING = 2 * MAX_CONNECTIONS  # requests; they outlast a client that hangs up
MAX_REQUESTS_PER_S = 200  # these take at most a fifth of a core from the receiver
MAX_REQUEST_BYTES = 16 << 10  # cookies that other programs on this host have set come to us too
MAX_UNSENT_BYTES = 20 << 20  # of all answers together
TIMEOUT_S = 20.0  # for a request to come in
_BURST_S = 3.0  # of searching with no rest: enough to open the page
_INDEX_POLL_S = 0.2  # by a request that waits for the whole index

_MEDIA = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Server": "sitor",
}
_HOME_DOMAINS = ("", ".local", ".lan", ".home.arpa", ".internal")  # nobody can register a name in these


@asynccontextmanager
async def serving(listener: socket.socket, host: str, site: Site) -> AsyncIterator[None]:
    # Tornado would tell of every malformed request, and so let a client fill the journal.
    logging.getLogger("tornado.general").setLevel(logging.ERROR)
    own = socket.gethostname().lower().split(".")[0]
    # Read once, so that no request ever names a path.
    static = {file.name: file.read_bytes() for file in (files(__package__) / "static").iterdir()}
    with ThreadPoolExecutor(1, "search") as worker:
        application = Application(log_function=lambda _: None)
        server = _Server(
            application,
            max_header_size=MAX_REQUEST_BYTES,
            max_body_size=MAX_REQUEST_BYTES,
            max_buffer_size=4 * MAX_REQUEST_BYTES,
            chunk_size=MAX_REQUEST_BYTES,
            idle_connection_timeout=TIMEOUT_S,
            body_timeout=TIMEOUT_S,
        )
        names = {"localhost", host.lower(), *(own + domain for domain in _HOME_DOMAINS)}
        searcher = _Searcher(worker, is_beside_receiver=bool(site.now))
        shared = {"site": site, "static": static, "names": names, "searcher": searcher, "server": server}
        application.add_handlers(".*", [(".*", _Handler, shared)])
        server.add_socket(listener)
        yield
        server.stop()
        await server.close_all_connections()
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)


class _Server(HTTPServer):
    """Past a limit it closes the connection served longest ago, so stalled clients cannot lock others out."""

    def initialize(self, *arguments: Any, **limits: Any) -> None:
        super().initialize(*arguments, **limits)
        self._answer_bytes: dict[IOStream, int] = {}
        self.waiting = asyncio.Semaphore(MAX_WAITING)
        self.turn = asyncio.Lock()

    def handle_stream(self, stream: IOStream, address: tuple) -> None:
        self.make_room(stream, 0)
        super().handle_stream(stream, address)

    def make_room(self, client: IOStream, answer_bytes: int) -> None:
        others = {s: size for s, size in self._answer_bytes.items() if not s.closed() and s is not client}
        if len(others) >= MAX_CONNECTIONS:
            next(iter(others)).close()
        unsent_bytes = answer_bytes
        for stream, size in reversed(others.items()):
            unsent_bytes += size * stream.writing()
            if stream.writing() and unsent_bytes > MAX_UNSENT_BYTES:
                stream.close()
        self._answer_bytes = others | {client: answer_bytes}


class _Searcher:
    """Runs one search at a time. Python runs one thread at a time, so beside a receiver it rests as long."""

    def __init__(self, worker: ThreadPoolExecutor, is_beside_receiver: bool) -> None:
        self._worker, self._is_beside_receiver = worker, is_beside_receiver
        self._turn = asyncio.Lock()
        self._rested_at_s = 0.0

    async def run(self, search: Callable[[], bytes], client: IOStream) -> bytes:
        async with self._turn:
            if client.closed():
                return b""
            await asyncio.sleep(self._rested_at_s - time.monotonic())
            began_at_s = time.monotonic()
            try:
                return await asyncio.get_running_loop().run_in_executor(self._worker, search)
            finally:
                if self._is_beside_receiver:
                    spent_s = time.monotonic() - began_at_s
                    self._rested_at_s = max(self._rested_at_s, began_at_s - 2 * _BURST_S) + 2 * spent_s


class _Handler(RequestHandler):
    def initialize(
        self, site: Site, static: dict[str, bytes], names: set[str], searcher: _Searcher, server: _Server
    ) -> None:
        self._site, self._static, self._names = site, static, names
        self._searcher, self._server = searcher, server
        self._client: IOStream = self.request.connection.stream  # type: ignore[union-attr]

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def compute_etag(self) -> None:
        return None

    def write_error(self, status_code: int, **_: Any) -> None:
        self.set_header("Allow", "GET, HEAD")
        self.finish({"error": self._reason})

    async def get(self) -> None:
        if self._server.waiting.locked():
            raise HTTPError(503)
        try:
            async with self._server.waiting:
                async with self._server.turn:
                    await asyncio.sleep(1 / MAX_REQUESTS_PER_S)
                status, media, body = await self._answer(self.request.path.removeprefix("/") or "index.html")
        except ValueError as error:
            status, media, body = _refusal(400, str(error))
        except OSError as error:
            status, media, body = _refusal(500, describe(error))
        self.set_status(status)
        self.set_header("Content-Type", f"{media}; charset=utf-8")
        if not self._client.closed():
            self._server.make_room(self._client, len(body))
            self.write(body)

    head = get

    async def _answer(self, path: str) -> tuple[int, str, bytes]:
        if not self._is_our_name(self.request.host_name):
            return _refusal(403, "open this page by its IP address, or by the name given to --web")
        if path in self._static:
            return 200, _MEDIA[path.rpartition(".")[2]], self._static[path]
        if self.request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            return _refusal(403, "another site may not ask for this")
        # A repeated argument is a list, so that none of its values is dropped in silence.
        query = self.request.query_arguments
        given = {name: b",".join(values).decode(errors="replace").strip() for name, values in query.items()}
        request = self._site.request({name: value for name, value in given.items() if value})
        if path == "api/now":
            return 200, "application/json", self._site.status(request)
        if path.startswith("api/") and (search := self._site.searches.get(path.removeprefix("api/"))):
            media = "application/gpx+xml" if path.endswith(".gpx") else "application/json"
            while True:
                with suppress(Behind):
                    return 200, media, await self._searcher.run(lambda: search(request), self._client)
                await asyncio.sleep(_INDEX_POLL_S)
        return _refusal(404, "there is no such page")

    def _is_our_name(self, host: str) -> bool:
        """Another site can point its own name at us (DNS rebinding), but not an address or a name of ours."""
        with suppress(ValueError):
            return bool(ipaddress.ip_address(host.strip("[]")))
        return host.removesuffix(".") in self._names


def _refusal(status: int, words: str) -> tuple[int, str, bytes]:
    return status, "application/json", json.dumps({"error": words}).encode() + b"\n"
