"""Serves a stream of messages over TCP without ever waiting for a client."""

import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from glorx.errors import InputError

MAX_CLIENTS = 32
MAX_BACKLOG_BYTES = 1 << 18
"""A client that falls further behind than this is dropped."""

_LOOPBACK = "127.0.0.1"


def listen(address: str) -> socket.socket:
    """At "PORT" on loopback, or at "HOST:PORT"."""
    host, _, port = address.rpartition(":")
    host = host.strip("[]") or _LOOPBACK
    if not port.isdecimal() or int(port) > 65_535:
        raise InputError(f"{address!r} is not an address. Give PORT or HOST:PORT.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, int(port)), family=family)
    except (OSError, TypeError) as error:
        raise InputError(f"Cannot listen at {address}: {error}. Try another.") from None


class Server:
    """Takes an address as `listen` does. All its work is done inside `send`."""

    def __init__(self, address: str) -> None:
        self._listener = listen(address)
        self._listener.setblocking(False)
        self._backlogs: dict[socket.socket, bytearray] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def address(self) -> tuple[str, int]:
        host, port = self._listener.getsockname()[:2]
        return host, port

    def send(self, messages: bytes, greeting: Callable[[], bytes] = bytes) -> None:
        """A client that has just connected gets `greeting()` first."""
        with suppress(OSError):
            while len(self._backlogs) < MAX_CLIENTS:
                client, _ = self._listener.accept()
                client.setblocking(False)
                self._backlogs[client] = bytearray(greeting())
        for client, backlog in list(self._backlogs.items()):
            backlog += messages
            if not _flush(client, backlog) or len(backlog) > MAX_BACKLOG_BYTES:
                del self._backlogs[client]
                client.close()

    def close(self) -> None:
        for client, backlog in self._backlogs.items():
            _flush(client, backlog)
            client.close()
        self._backlogs.clear()
        self._listener.close()


def _flush(client: socket.socket, backlog: bytearray) -> bool:
    """Send what fits at once, and say whether the client is still there."""
    try:
        with suppress(BlockingIOError):
            client.recv(1 << 16)  # Unread input would turn our close into a reset.
        with suppress(BlockingIOError):
            del backlog[: client.send(backlog)]
    except OSError:
        return False
    return True
