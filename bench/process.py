"""Running `glorx` as a user does, and what that costs."""

import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_WEIGH_EVERY_S = 0.05


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float


def glorx(*arguments: object) -> Cost:
    began, process = time.perf_counter(), _start(arguments)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    _check(process)
    return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime)


def memory_mb(*arguments: object) -> float:
    """The peak over all its processes, with shared pages counted once. Weighing slows a run."""
    process, peak_kb = _start(arguments), 0
    while process.poll() is None:
        with suppress(OSError):
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            maps = "".join(
                Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in (process.pid, *children)
            )
            peak_kb = max(peak_kb, sum(map(int, re.findall(r"^Pss: +(\d+)", maps, re.M))))
        time.sleep(_WEIGH_EVERY_S)
    _check(process)
    return peak_kb / 1024


def _start(arguments: tuple[object, ...]) -> subprocess.Popen[bytes]:
    command, nowhere = [sys.executable, "-m", "glorx", *map(str, arguments)], subprocess.DEVNULL
    return subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)


def _check(process: subprocess.Popen[bytes]) -> None:
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
