"""A recording as a device: in threads and in a fork."""

import os
import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from glorx.devices.fast.core import FastCore
from glorx.devices.feed import FileFeed
from glorx.devices.forked import ForkedDevice, can_fork
from glorx.devices.recorded import RecordedDevice
from glorx.errors import DeviceError, InputError
from glorx.protocol.frames import Framer
from glorx.protocol.messages import Action, Reset, Snapshot, Source, Tune
from glorx.protocol.notices import Notice
from glorx.protocol.stream import RecordReader
from glorx.recordings import open_recording

SAMPLES, RATE_HZ = 2_500_001, 12e6
TUNE = Tune(0, Action.START, 6000, 12345, 2**31 - 2**25, 2**30)
COMMANDS = Reset(Source.ADC), TUNE, Snapshot(0, 2**20 - 512, 8)

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def recording(folder, change=lambda values: None):
    values = np.random.default_rng(1).normal(size=(SAMPLES, 2)).astype("<f4")
    change(values)
    values.tofile(folder / "noise.bin")
    return open_recording(folder / "noise.bin", "cf32_le", RATE_HZ, 1602e6)


def play(kind, source):
    with closing(kind(source.basebands(), FastCore)) as device:
        device.write(b"".join(map(Framer().frame, COMMANDS)))
        answer = device.read(0), device.read(0.003)
        return [*answer, *iter(lambda: device.read(0.1), None)]


@pytest.mark.parametrize("counts", [(1, 2**20 - 1, 2**20, 7), (2 * 2**20 + 5,), (3 * SAMPLES,)])
def test_reading_ahead_changes_no_sample(tmp_path, counts):
    with recording(tmp_path) as source, closing(FileFeed(source.basebands())) as feed:
        taken = [feed.take(count).samples for count in (*counts, SAMPLES, 1)]
        whole = source.baseband().read(SAMPLES)
    assert [part.shape[1] for part in taken[: len(counts)]] == [min(n, SAMPLES) for n in counts]
    assert np.array_equal(np.hstack(taken)[0], whole) and not taken[-1].size


@on_linux
def test_a_fork_gives_the_same_bytes_in_the_same_batches(tmp_path):
    with recording(tmp_path, lambda values: values[1_500_000:1_600_000].fill(0)) as source:
        batches = play(RecordedDevice, source)
        assert play(ForkedDevice, source) == batches
    records = RecordReader().feed(b"".join(batches))
    assert len(records.dumps) > 200 and len(records.chunks) == 8
    assert [r.sample for _, r in records.others if isinstance(r, Notice)] == [1_500_000]


@on_linux
def test_damage_that_the_fork_finds_reaches_the_host(tmp_path):
    with (
        recording(tmp_path, lambda values: values[2_400_000:].fill(np.nan)) as source,
        pytest.raises(InputError, match="near sample 2400000"),
    ):
        play(ForkedDevice, source)


@on_linux
def test_a_fork_that_dies_is_a_device_fault(tmp_path):
    class Dying(FastCore):
        def feed(self, samples):
            os.kill(os.getpid(), signal.SIGKILL)

    with recording(tmp_path) as source, closing(ForkedDevice(source.basebands(), Dying)) as device:
        device.read(0.1)
        with pytest.raises(DeviceError, match="has died"):
            device.read(0.1)


def test_a_pipe_is_not_shared_with_a_fork(tmp_path, monkeypatch):
    monkeypatch.setattr("threading.active_count", lambda: 1)
    with recording(tmp_path) as source:
        assert can_fork(source.basebands()) == (sys.platform == "linux")
    with subprocess.Popen(["cat", tmp_path / "noise.bin"], stdout=subprocess.PIPE) as cat:
        with open_recording(f"/dev/fd/{cat.stdout.fileno()}", "cf32_le", RATE_HZ, 1602e6) as source:
            assert not can_fork(source.basebands())
        cat.kill()


@on_linux
def test_the_fork_ends_with_a_host_that_is_killed(tmp_path):
    """Both hold stderr, so it closes only when both have ended."""
    command = [sys.executable, "-m", "glorx", "demo", "--seconds", "3600", "--out", tmp_path / "o"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as host:
        next(line for line in host.stderr if "locked" in line)
        host.kill()
        host.communicate(timeout=60)
    assert host.returncode == -signal.SIGKILL
