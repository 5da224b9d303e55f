"""Keeps the live page up to date, at a bounded cost to the receiver."""

import time
from pathlib import Path

from glorx.outputs.live_page.recent import Recent
from glorx.outputs.live_page.server import PageServer
from glorx.outputs.live_page.view import view
from glorx.outputs.report.markup import Markup, tag
from glorx.outputs.report.page import document
from glorx.outputs.report.run_journal import RunJournal
from glorx.receiver.update import Update

_POLICY = "script-src 'self'; connect-src 'self'"
_EVERY_S = 0.4
_MOST_OF_THE_TIME = 0.1
"""Spent on drawing, however many look."""


class LivePage:
    """Draws only after a client has asked."""

    def __init__(self, server: PageServer, title: str, journal: RunJournal) -> None:
        self._server, self._journal, self._recent = server, journal, Recent()
        self._due_s = 0.0
        script = tag("script", src="page.js")
        frame = document(title, "glorx", [tag("p", id="state"), tag("main"), script], _POLICY)
        server.files = {
            "/": ("text/html", frame),
            "/page.js": ("text/javascript", Path(__file__).with_name("page.js").read_bytes()),
        }
        self._publish(tag("p", "Waiting for the first samples."))

    def show(self, update: Update) -> None:
        """After the journal has had the update."""
        self._recent.add(update)
        began_s = time.monotonic()
        if self._server.was_asked.is_set() and began_s >= self._due_s:
            self._server.was_asked.clear()
            self._publish(view(self._journal, self._recent, update))
            self._due_s = began_s + max(_EVERY_S, (time.monotonic() - began_s) / _MOST_OF_THE_TIME)

    def _publish(self, drawn: Markup) -> None:
        file = "text/html", drawn.encode(errors="replace")
        self._server.files = {**self._server.files, "/view": file}
