"""Serves the live page. Clients wait in threads of their own, and never in the receiver's."""

import ipaddress
import threading
from collections.abc import Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self
from urllib.parse import urlsplit

from glorx.files.server import MAX_CLIENTS, listen

_PATIENCE_S = 5.0
"""A client that neither asks nor reads for this long is dropped."""


class PageServer(ThreadingHTTPServer):
    """Takes an address as `listen` does. It serves `files`, and nothing else."""

    block_on_close = False

    def __init__(self, address: str) -> None:
        listener = listen(address)
        super().__init__(listener.getsockname()[:2], _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket = listener
        self.files: Mapping[str, tuple[str, bytes]] = {}
        """By path, a content type and the content. Replace it whole."""
        self.was_asked = threading.Event()
        self._seats = threading.Semaphore(MAX_CLIENTS)

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    @property
    def url(self) -> str:
        host, port = self.socket.getsockname()[:2]
        return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"

    def answers_to(self, host: str) -> bool:
        """On loopback, only to its own names. By another, a web site could read the fix."""
        if not _is_loopback(self.socket.getsockname()[0]):
            return True
        return _is_loopback(host.rpartition(":")[0].strip("[]") or host)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._seats.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except (OSError, ValueError):
            pass  # The client has gone, or sent no HTTP.
        finally:
            self._seats.release()


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = _PATIENCE_S

    def do_GET(self) -> None:
        if not self.server.answers_to(self.headers.get("Host", "localhost")):
            self.send_error(HTTPStatus.FORBIDDEN, "Ask for this page as localhost")
            return
        self.server.was_asked.set()
        if not (file := self.server.files.get(urlsplit(self.path).path)):
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        kind, content = file
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, format: str, *args: object) -> None:
        """stderr is the receiver's."""


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
