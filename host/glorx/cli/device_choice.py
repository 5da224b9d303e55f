"""Opening the device that `--device` names."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from glorx.errors import InputError
from glorx.signals.bands import Band
from glorx.timescales import parse_time

if TYPE_CHECKING:
    from glorx.devices.base import Core, Device
    from glorx.devices.live import LiveDevice
    from glorx.devices.recorded import RecordedDevice
    from glorx.protocol.config import DeviceConfig
    from glorx.recordings import Baseband, Recording
    from glorx.timescales import GpsTime

Opener = Callable[[], AbstractContextManager["Recording"]]


class DeviceName(StrEnum):
    """The values of `--device`."""

    FAST = "fast"
    MODEL = "model"
    RTL = "rtl"
    USB = "usb"
    VIRTUAL = "virtual"


@dataclass(frozen=True)
class OpenDevice:
    """A device, and what is known of the samples behind it."""

    device: Device
    config: DeviceConfig
    name: str
    duration_s: float | None = None
    channels: dict[Band, tuple[int, ...]] = field(default_factory=dict)
    recording: Recording | None = None
    start_time: GpsTime | None = None
    """By the clock of this computer, or of the one that made the recording."""
    is_live: bool = False
    """A board, a radio or a pipe, which may never end."""


def core_class(name: DeviceName) -> Callable[[DeviceConfig], Core]:
    if name is DeviceName.MODEL:
        from glorx_sim.model.core import ModelCore

        return ModelCore
    if name is DeviceName.RTL:
        from glorx_sim.rtl import RtlCore

        return RtlCore
    from glorx.devices.fast.core import FastCore

    return FastCore


def _recorded_device(name: DeviceName, basebands: list[Baseband]) -> RecordedDevice:
    from glorx.devices.forked import ForkedDevice, can_fork
    from glorx.devices.recorded import RecordedDevice

    kind = ForkedDevice if name is DeviceName.FAST and can_fork(basebands) else RecordedDevice
    return kind(basebands, core_class(name))


@contextmanager
def open_device(
    name: DeviceName,
    open_recording: Opener | None,
    bands: list[Band] | None,
    open_live: Callable[[], LiveDevice] | None = None,
) -> Iterator[OpenDevice]:
    """`open_live` opens the board, if `name` is a live device."""
    if open_live and not open_recording:
        with closing(open_live()) as board:
            now = parse_time("now", "the clock") if name is DeviceName.USB else None
            yield OpenDevice(board, board.config, board.link.name, start_time=now, is_live=True)
        return
    if not open_recording:
        raise InputError(
            "Name a recording, or receive live with --radio, --device usb or --device virtual."
        )
    with open_recording() as recording:
        basebands = recording.basebands(bands)
        channels = {baseband.band: baseband.channels for baseband in basebands}
        device = open_live() if open_live else _recorded_device(name, basebands)
        is_endless = recording.duration_s is None
        clock = parse_time("now", "the clock") if is_endless else None
        with closing(device):
            yield OpenDevice(
                device,
                device.config,
                recording.name,
                recording.duration_s,
                channels,
                recording,
                recording.start_time or clock,
                is_live=is_endless or open_live is not None,
            )
