"""A scripted stand-in for rigctld, for what Hamlib 4.6 does and Debian 12's older one does not."""

import socketserver
import threading
from contextlib import contextmanager
from types import SimpleNamespace

READY = {
    r"\chk_vfo": "0", "t": "0", "T 3": "RPRT 0", "T 1": "RPRT 0", "T 0": "RPRT 0",
    "f": "8415300", "m": "USB\n2400", "s": "0\nVFOA",
}  # fmt: skip
OFF = dict.fromkeys(READY.keys() - {r"\chk_vfo"}, "RPRT -20")


@contextmanager
def scripted_rig(replies=None):
    """Yields its `option` for --ptt and the commands `heard`. A reply may be a function, and "" hangs up."""
    heard, replies = [], READY | (replies or {})

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                heard.append(command := line.decode().strip())
                reply = replies.get(command, "RPRT -11")
                if not (reply := reply() if callable(reply) else reply):
                    return
                self.wfile.write(f"{reply}\n".encode())

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield SimpleNamespace(option="rigctld:{}:{}".format(*server.server_address), heard=heard)
        finally:
            server.shutdown()
