"""Opening a board, real or virtual. Commands import this when they run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from glorx.devices.bare import BareLink
from glorx.devices.feed import config_for, read_inputs
from glorx.devices.frontend.control import Override
from glorx.devices.frontend.max2771 import device_config
from glorx.devices.live import Link, LiveDevice
from glorx.devices.virtual.board import Antenna, LinkModel
from glorx.devices.virtual.process import VirtualLink
from glorx.errors import InputError
from glorx.protocol.board import FULL_SPEED_BYTES_PER_S, UsbId
from glorx.protocol.config import DeviceConfig
from glorx.recordings import Recording
from glorx.signals.bands import Band

SKY_S = 86_400.0


@dataclass(frozen=True)
class LiveOptions:
    """The options of a live device, as they were typed."""

    usb_id: str | None = None
    max2771: list[str] | None = None
    delay_s: float = 0.0
    stall_s: float = 0.0
    stall_every_s: float = LinkModel.stall_every_s
    loss: float = 0.0
    full_speed: bool = False
    icebreaker: bool = False

    def overrides(self) -> list[Override]:
        return [Override.parse(text) for text in self.max2771 or ()]

    def link_model(self) -> LinkModel:
        model = LinkModel(self.delay_s, self.stall_s, self.stall_every_s, self.loss)
        if self.icebreaker and self.full_speed:
            raise InputError("--icebreaker and --full-speed are two different links. Give one.")
        if self.icebreaker:
            return model.bridged()
        return replace(model, bytes_per_s=FULL_SPEED_BYTES_PER_S) if self.full_speed else model

    def check(self, device: str) -> None:
        """An option that would be ignored is refused."""
        if device != "virtual" and self.link_model() != LinkModel():
            raise InputError(
                "--icebreaker, --full-speed and the --link options need --device virtual."
            )
        if device != "usb" and self.max2771:
            raise InputError("--max2771 needs --device usb.")


def live_opener(
    device: str,
    paths: list[Path] | None,
    open_recording: Callable[[], Recording],
    bands: list[Band] | None,
    options: LiveOptions,
) -> Callable[[], LiveDevice] | None:
    """Checks the arguments of `run`, and returns what opens the device if that is a live one."""
    options.check(device)
    if device == "usb" and paths:
        raise InputError("a board receives from its antenna, so --device usb takes no recording.")
    if device == "virtual" and Path("-") in (paths or ()):
        raise InputError("the virtual board cannot read stdin. Use a file, or --device fast.")
    if device not in ("usb", "virtual"):
        return None
    return partial(open_live, device, open_recording if paths else None, bands, options)


def open_live(
    device: str,
    open_recording: Callable[[], Recording] | None,
    bands: list[Band] | None,
    options: LiveOptions,
) -> LiveDevice:
    """Without a recording, a virtual board stands under a simulated sky."""
    overrides = options.overrides()
    board = LiveDevice(_open_link(device, open_recording, bands, options), overrides)
    try:
        check_bands(board.config, bands)
    except InputError:
        board.close()
        raise
    return board


def open_test_link(device: str, bands: list[Band] | None, options: LiveOptions) -> Link:
    if device != "rtl":
        return _open_link(device, None, bands, options)
    from glorx_sim.rtl import RtlCore

    options.check(device)
    config = device_config(sorted(set(bands or [Band.L1])))
    return BareLink(RtlCore(config), config)


def check_bands(config: DeviceConfig, bands: list[Band] | None) -> None:
    has = [rf.band for rf in config.inputs]
    if missing := [band for band in bands or () if band not in has]:
        raise InputError(
            f"this board receives {'+'.join(has)}, not {missing[0]}. "
            "Its bands are chosen with `glorx build --bands`."
        )


def _open_link(
    device: str,
    open_recording: Callable[[], Recording] | None,
    bands: list[Band] | None,
    options: LiveOptions,
) -> Link:
    options.check(device)
    if device == "usb":
        from glorx.devices.usb import UsbLink

        return UsbLink(UsbId.parse(options.usb_id))
    if not open_recording:
        from glorx_sim.sky import Scenario, simulate

        bands = sorted(set(bands or [Band.L1]))
        open_recording = partial(simulate, Scenario(duration_s=SKY_S, bands=bands))
    return VirtualLink(partial(open_antenna, open_recording, bands), options.link_model())


@contextmanager
def open_antenna(
    open_recording: Callable[[], Recording], bands: list[Band] | None
) -> Iterator[tuple[DeviceConfig, Antenna]]:
    """A recording as a board would have it, with a board's short snapshots."""
    with open_recording() as recording:
        basebands = recording.basebands(bands)
        config = replace(config_for(basebands), snapshot_samples=DeviceConfig.snapshot_samples)
        yield config, partial(read_inputs, basebands)
