"""A read-only web page of what is heard now and what the logs hold. It needs the extra `web`."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

from sitor.report.page.site import Site
from sitor.report.serving import Address, in_background, name_of, open_port


@contextmanager
def serve_page(address: Address, site: Site) -> Iterator[str]:
    """Serve the page from a thread of its own, and give the address to type into a browser."""
    try:
        from sitor.report.page.server import serving
    except ModuleNotFoundError as error:
        raise OSError(f"the page needs {error.name}: install sitor with its extra, as '.[web]'") from None
    host = address[0]
    with open_port(address) as listener, in_background(serving(listener, host, site)):
        shown = socket.gethostname().split(".")[0] if host in ("0.0.0.0", "::") else host
        yield f"http://{name_of((shown, listener.getsockname()[1]))}/"
