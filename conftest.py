"""Fixtures for every test folder: outside data, outside tools and the command line."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings

from glorx.files.server import Server

SHARED = Path(__file__).resolve().parent.parent / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def unavailable(what):
    if os.environ.get("CI") == "true":
        pytest.fail(f"{what} is missing")
    pytest.skip(f"{what} is missing")


@pytest.fixture(scope="session")
def shared():
    """shared("data/if/NAME") is that file's path beside the checkout."""

    def find(name):
        if not (SHARED / name).exists():
            unavailable(f"../shared/{name}")
        return SHARED / name

    return find


@pytest.fixture(scope="session")
def tool():
    """tool("convbin") is that program's path."""
    return lambda name: shutil.which(name) or unavailable(f"the program {name}")


@pytest.fixture(scope="session")
def glorx():
    """glorx("acquire", path) runs the command as a user would, and checks its exit status."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "glorx", *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
        assert "Traceback" not in result.stderr, result.stderr
        assert result.returncode == status, result.stderr
        return result

    return run


@pytest.fixture(scope="session")
def egm96_grid():
    """NGA's geoid, where Debian's proj-data puts it."""
    path = Path("/usr/share/proj/egm96_15.gtx")
    return path if path.exists() else unavailable("the package proj-data")


def _connect(port):
    for _ in range(300):
        try:
            return socket.create_connection(("127.0.0.1", port), timeout=30)
        except ConnectionRefusedError:
            time.sleep(0.1)
    raise AssertionError("gpsd does not listen")


@pytest.fixture
def gpsd(tool):
    """gpsd(epochs) serves each epoch's NMEA to a gpsd of its own, and gives that one's reports."""
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        Server("0") as server,
        ExitStack() as stack,
    ):
        port, source = listener.getsockname()[1], f"tcp://127.0.0.1:{server.address[1]}"
        listener.close()
        command = [tool("gpsd"), "-N", "-n", "-b", "-S", str(port), source]
        stack.callback(stack.enter_context(subprocess.Popen(command)).terminate)
        client = stack.enter_context(_connect(port))
        reports = map(json.loads, stack.enter_context(client.makefile()))
        client.sendall(b'?WATCH={"enable":true,"json":true,"pps":true}\n')
        next(report for report in reports if report["class"] == "WATCH")

        def serve(epochs):
            for sentences in epochs:
                server.send(sentences.encode())
                time.sleep(0.1)
            return reports

        yield serve


@pytest.fixture(scope="session")
def l3_code_table(shared):
    """The first and last 32 chips of each register state, from the L3OC ICD's tables."""
    text = shared("spec/icd-l3oc-ru.txt").read_text(encoding="utf-8")
    tables = text[text.index("Таблица 2.1") :]
    states = [int(word, 2) for word in re.findall(r"^\s*([01]{7})\s*$", tables, re.M)]
    words = [int(word, 16) for word in re.findall(r"^\s*([0-9A-F]{8})\s*$", tables, re.M)]
    assert states == list(range(128)) and len(words) == 256
    # The text runs down each column: 32 beginnings, then their 32 ends.
    return [
        (words[state // 32 * 32 + state], words[state // 32 * 32 + state + 32]) for state in states
    ]


@pytest.fixture(scope="session")
def code_vectors(shared):
    """The first and last 32 chips of each code of L1OC and L2OC, by its name and number."""
    rows = [line.split(",") for line in shared("data/cdma/code_vectors.csv").read_text().split()]
    vectors = {(name, int(j)): (int(a, 16), int(b, 16)) for name, j, a, b in rows[1:]}
    assert len(vectors) == 192
    return vectors
