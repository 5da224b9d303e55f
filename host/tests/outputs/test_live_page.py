"""`glorx run --serve-page`, in headless Chromium and under bad clients."""

import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from playwright.sync_api import expect, sync_playwright

from glorx.outputs.live_page.server import PageServer

HOSTILE = "<img src=x onerror=document.title='run'>&amp;\"'<b>"
FIGURES = [
    *("L1 C/N0", "Correlation shapes", "Sky plot", "Position scatter", "Protection level"),
    *("L1 spectrum", "L1 waterfall", "ADC histogram", "Link", "Pulses", "Events"),
]
fetch = build_opener(ProxyHandler({})).open


@pytest.fixture(scope="module")
def sky(glorx, tmp_path_factory):
    name = tmp_path_factory.mktemp("page") / "sky"
    glorx("simulate", "--out", name, "--seconds", 16, "--rate", 8.4e6, "--tone", "1605.2e6,60")
    return name.with_suffix(".sigmf-data").rename(name.with_name(f"{HOSTILE}.bin"))


@contextmanager
def served(sky, out):
    """A run that takes its samples from a pipe of that name, so that the test sets its pace."""
    pipe = out.with_name(sky.name)
    os.mkfifo(pipe)
    command = [sys.executable, "-m", "glorx", "run", pipe, "--out", out, "--serve-page", "0"]
    command += ["--format", "ci8", "--rate", "8.4e6", "--center", "1602e6"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run,
        sky.open("rb") as samples,
    ):
        with pipe.open("wb") as writer:

            def feed(seconds):
                writer.write(samples.read(round(2 * 8.4e6 * seconds)))

            feed(0.5)
            yield re.search(r"http://\S+", run.stderr.readline())[0], feed
        summary, log = run.communicate(timeout=60)
    assert run.returncode == 0 and "Traceback" not in log and "Last fix" in summary, log


def test_the_page_follows_the_run(sky, tool, tmp_path):
    errors = []
    with sync_playwright() as playwright, ExitStack() as running:
        url, feed = running.enter_context(served(sky, tmp_path / "out"))
        page = playwright.chromium.launch(executable_path=tool("chromium")).new_page()
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.on("request", lambda r: r.url.startswith((url, "data:")) or errors.append(r.url))
        page.goto(url)

        def feed_until(text, most_s):
            for _ in range(round(most_s / 0.2)):
                if text in page.inner_text("main"):
                    return
                feed(0.2)
                page.wait_for_timeout(300)
            pytest.fail(f"the page never showed {text}")

        feed_until("No fix", 4)
        feed(9)
        feed_until("Expected error", 6)
        assert page.locator("figure h3").all_inner_texts() == FIGURES
        assert "tone" in page.text_content("svg[aria-label='Spectrum of L1']")
        assert "1605.2" in page.inner_text(".prose")
        assert HOSTILE in page.inner_text("h1") and HOSTILE in page.title()
        assert not page.locator("img, h1 b").count()
        page.set_viewport_size({"width": 375, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert not errors
        running.close()
        expect(page.locator("#state")).to_contain_text("The run has ended", timeout=20_000)


def test_clients_that_stall_or_talk_nonsense_do_not_hold_the_run(sky, tmp_path):
    with ExitStack() as clients, served(sky, tmp_path / "out") as (url, feed):
        address = urlsplit(url)
        assert address.hostname == "127.0.0.1"
        for words in (b"", b"GET /view HTTP/1.0\r\n\r\n", b"GET /vi", b"\xff\x00\r\n\r\n") * 12:
            client = clients.enter_context(socket.create_connection(("127.0.0.1", address.port)))
            client.sendall(words)
        feed(16)


@pytest.mark.parametrize(
    ("path", "host", "status"), [("../etc/passwd", "localhost", 404), ("", "other.example:80", 403)]
)
def test_it_serves_only_its_own_files_under_its_own_name(path, host, status):
    with PageServer("0") as server:
        server.files = {"/": ("text/html", b"page")}
        assert fetch(server.url).read() == b"page"
        with pytest.raises(HTTPError) as refusal:
            fetch(Request(server.url + path, headers={"Host": host}))
    assert refusal.value.code == status
