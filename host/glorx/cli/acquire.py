"""`glorx acquire`: which signals a recording holds."""

import json
import sys
from contextlib import AbstractContextManager
from typing import Annotated

import typer

from glorx.cli import radio_options as sdr
from glorx.cli.receiver_options import DopplerRange
from glorx.cli.recording_options import Bands, Center, Format, Mirror, Rate, Recordings, RfChannel
from glorx.errors import InputError

_RADIO_S = 1.1
"""What is taken from a radio: the longest search, and a block for its conditioning."""


def acquire(
    paths: Recordings = None,
    bands: Bands = None,
    format: Format = None,
    rate: Rate = None,
    center: Center = None,
    mirror: Mirror = False,
    rf_channel: RfChannel = None,
    seconds: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            min=0.001,
            max=1.0,
            help="How much signal to search. More finds weaker satellites.",
            show_default="0.06, or 0.3 under a weak sky",
        ),
    ] = None,
    doppler_range: DopplerRange = None,
    radio: sdr.RadioArgs = None,
    gain: sdr.Gain = None,
    antenna: sdr.Antenna = None,
    bias_tee: sdr.BiasTee = False,
    clock_source: sdr.ClockSource = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
) -> None:
    """Search the start of a recording, or what a radio hears, for satellites."""
    from glorx.cli.radio_choice import RadioOptions, radio_recording
    from glorx.receiver.acquisition import recorded
    from glorx.receiver.acquisition.search import check_doppler_range
    from glorx.receiver.diagnosis.verdict import examine_search
    from glorx.receiver.interference import describe
    from glorx.recordings import Recording, open_recording

    check_doppler_range(doppler_range)
    others = {"a recording": paths, "--format": format, "--rf-channel": rf_channel}
    tuner = RadioOptions(radio, gain, antenna, bias_tee, clock_source)
    opening: AbstractContextManager[Recording]
    if settings := tuner.settings(bands, rate, center, others):
        opening = radio_recording(settings, mirror, doppler_range, _RADIO_S)
        bands = bands or [settings.band]
    elif paths:
        opening = open_recording(paths, format, rate, center, mirror, rf_channel)
    else:
        raise InputError("Name a recording to search, or a radio with --radio.")
    with opening as recording:
        found, warnings = [], []
        for baseband in recording.basebands(bands):
            print(f"Searching {baseband.band} ...", file=sys.stderr)
            found += (here := recorded.acquire(baseband, seconds, doppler_range))
            warnings += [
                f"{baseband.band} at {notice.sample / baseband.rate_hz:.3f} s: {describe(notice)}"
                for notice in baseband.head_notices
            ]
            if finding := examine_search(baseband, here, doppler_range):
                warnings.append(f"Warning: {finding}")
            elif not here:
                warnings.append(f"No satellite was found on {baseband.band}.")
    if as_json:
        print(json.dumps([detection.summary() for detection in found], indent=1))
    else:
        print("band  channel/code  doppler_hz  code_offset_ms  cn0_dbhz")
        for d in found:
            print(
                f"{d.band:4}  {d.number:12d}  {d.doppler_hz:10.0f}  "
                f"{d.code_offset_ms:14.5f}  {d.cn0_dbhz:8.1f}"
            )
    for warning in dict.fromkeys(warnings):
        print(warning, file=sys.stderr)
