"""`glorx run`: the receiver, on a recording or live."""

from typing import Annotated

import typer

from glorx.cli import board_options as live
from glorx.cli import marker_options as site
from glorx.cli import radio_options as sdr
from glorx.cli.device_choice import DeviceName, Opener, open_device
from glorx.cli.receiver_options import (
    CalibrationFile,
    DopplerRange,
    Near,
    RoughTime,
    SaveState,
    Warm,
)
from glorx.cli.recording_options import Bands, Center, Format, Mirror, Rate, Recordings, RfChannel
from glorx.cli.result_options import Force, Height, Mask, ModeOption, Nmea, Out, Page, Rtcm
from glorx.cli.storage_options import Keep, RotateAt, storage_for
from glorx.cli.timing_options import CableDelay, Pulses, TimeLimit
from glorx.errors import InputError
from glorx.solution.options import Mode, SolverOptions


def run(
    out: Out,
    paths: Recordings = None,
    device: Annotated[
        DeviceName,
        typer.Option(
            help="What correlates: the compiled twin, the numpy model, the Verilog, a board, "
            "or a virtual board."
        ),
    ] = DeviceName.FAST,
    seconds: Annotated[
        float | None, typer.Option(min=0.001, help="Stop after this much signal.")
    ] = None,
    bands: Bands = None,
    format: Format = None,
    rate: Rate = None,
    center: Center = None,
    mirror: Mirror = False,
    rf_channel: RfChannel = None,
    doppler_range: DopplerRange = None,
    mode: ModeOption = Mode.AUTO,
    mask: Mask = SolverOptions.mask_deg,
    height: Height = None,
    calibration: CalibrationFile = None,
    warm: Warm = None,
    time: RoughTime = None,
    near: Near = None,
    save_state: SaveState = None,
    pulses: Pulses = None,
    cable_delay: CableDelay = 0.0,
    time_limit: TimeLimit = 1000.0,
    serve_nmea: Nmea = None,
    serve_rtcm: Rtcm = None,
    serve_page: Page = None,
    marker: site.Marker = None,
    antenna_type: site.AntennaType = None,
    antenna_height: site.AntennaHeight = None,
    station_id: site.StationId = None,
    base_position: site.BasePosition = None,
    rinex: site.Rinex = site.RinexVersion.V3,
    survey: site.Survey = 1,
    rotate_at: RotateAt = None,
    keep: Keep = None,
    radio: sdr.RadioArgs = None,
    gain: sdr.Gain = None,
    antenna: sdr.Antenna = None,
    bias_tee: sdr.BiasTee = False,
    clock_source: sdr.ClockSource = None,
    usb_id: live.UsbIdOption = None,
    max2771: live.Max2771 = None,
    link_delay: live.LinkDelay = 0.0,
    link_stall: live.LinkStall = 0.0,
    link_stall_every: live.LinkStallEvery = 10.0,
    link_loss: live.LinkLoss = 0.0,
    full_speed: live.FullSpeed = False,
    icebreaker: live.Icebreaker = False,
    force: Force = False,
) -> None:
    """Acquire, track, decode and solve."""
    from dataclasses import replace
    from functools import partial

    from glorx.cli import receiving
    from glorx.cli.live_choice import LiveOptions, live_opener
    from glorx.cli.radio_choice import RadioOptions, radio_recording
    from glorx.files.folder import prepare_folder
    from glorx.formats.state import check_state_path
    from glorx.receiver.timing.utc_clock import TimingOptions
    from glorx.recordings import open_recording

    is_board = device in (DeviceName.USB, DeviceName.VIRTUAL)
    timing = TimingOptions(
        is_board if pulses is None else pulses, cable_delay / 1e9, time_limit / 1e9
    )
    solver = SolverOptions(mode, mask, height_m=height)
    options = receiving.receiver_options(solver, timing, time, doppler_range, near)
    station = site.station_options(
        marker, antenna_type, antenna_height, station_id, base_position, rinex, survey
    )
    if save_state:
        check_state_path(save_state)
    recording = partial(open_recording, paths, format, rate, center, mirror, rf_channel)
    link = link_delay, link_stall, link_stall_every, link_loss, full_speed, icebreaker
    open_live = live_opener(device, paths, recording, bands, LiveOptions(usb_id, max2771, *link))
    others = {"a recording": paths, "--format": format, "--rf-channel": rf_channel}
    tuner = RadioOptions(radio, gain, antenna, bias_tee, clock_source)
    samples: Opener | None = recording if paths else None
    if settings := tuner.settings(bands, rate, center, others | {f"--device {device}": open_live}):
        samples = partial(radio_recording, settings, mirror, doppler_range)
        bands = bands or [settings.band]
    with (
        receiving.servers(serve_nmea, serve_rtcm) as streams,
        receiving.page_server(serve_page) as page,
        open_device(device, samples, bands, open_live) as source,
    ):
        options.check_bands(source.config)
        if pulses and not source.config.has_time_pins:
            raise InputError(
                "--pulses: this bitstream has no time pins. Build and flash a new one."
            )
        options = replace(options, channels=source.channels, watch_spectrum=bool(page))
        storage = storage_for(source.is_live, rotate_at, keep)
        if calibration:  # The readers of all file kinds load only for these two.
            from glorx.receiver.calibration_file import with_calibration

            options = with_calibration(options, calibration, source.config)
        if warm:
            from glorx.receiver.warm_file import with_warm_file

            options = with_warm_file(options, warm, source.start_time)
        prepare_folder(out, force, inputs=[*(paths or ()), *filter(None, [warm])])
        title = source.recording.title if source.recording else source.name
        duration_s = min(filter(None, [source.duration_s, seconds]), default=None)
        job = receiving.Run(
            options,
            out,
            title,
            duration_s,
            source,
            streams,
            save_state,
            storage=storage,
            station=station,
            page=page,
        )
        job.receive(seconds)
