"""`glorx simulate`."""

import sys
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from glorx.cli.places import parse_place
from glorx.cli.recording_options import frequency_option
from glorx.errors import InputError
from glorx.signals.bands import Band
from glorx.signals.frequency import megahertz, parse_frequency
from glorx.timescales import parse_utc

_RECEIVER, _LEVELS, _ERRORS = "Front end", "Satellites and levels", "Errors and faults"


def _option(metavar: str, help: str, panel: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel, show_default=False)


def simulate(
    out: Annotated[Path, _option("NAME", "Writes NAME.sigmf-meta, -data and NAME.truth.json.")],
    seconds: Annotated[float | None, _option("S", "Default: 40, or the whole trajectory.")] = None,
    start: Annotated[str | None, _option("UTC", "Default: 2024-03-15T12:00:28Z.")] = None,
    place: Annotated[str | None, _option("LAT,LON[,HEIGHT]", "Default: Moscow.")] = None,
    drive: Annotated[
        bool, typer.Option("--drive", help="Drive from the place, up to 1 g.")
    ] = False,
    trajectory: Annotated[Path | None, _option("CSV", "Follow a file's timed points.")] = None,
    seed: Annotated[int, typer.Option(help="Of the noise.")] = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace earlier files.")] = False,
    band: Annotated[
        list[Band] | None,
        typer.Option(
            case_sensitive=False,
            help="May be repeated. Default: L1. L1OC shares L1's file, and L2OC that of L2.",
            rich_help_panel=_RECEIVER,
        ),
    ] = None,
    rate: Annotated[
        float | None,
        frequency_option(help="Default: 12M, or 24M with L3.", rich_help_panel=_RECEIVER),
    ] = None,
    center: Annotated[
        list[float] | None,
        frequency_option(
            help="RF frequency at 0 Hz, one for each band.", rich_help_panel=_RECEIVER
        ),
    ] = None,
    clock_drift: Annotated[float, _option("PPM", "Default: 0.3.", _RECEIVER)] = 0.3,
    allan_deviation: Annotated[float, _option("SIGMA", "At 1 s; a TCXO has 3e-10.", _RECEIVER)] = 0,
    slots: Annotated[
        str | None, _option("SLOTS", "Only these, as 1,2,10; or none.", _LEVELS)
    ] = None,
    cdma_slots: Annotated[
        str | None,
        _option("SLOTS", "Those with L1OC and L2OC, or all. Default: 2,6,11,15,20,24.", _LEVELS),
    ] = None,
    mask: Annotated[float, _option("DEG", "Lowest elevation. Default: 5.", _LEVELS)] = 5.0,
    cn0: Annotated[list[str] | None, _option("DBHZ[@SLOTS]", "Default: 45.", _LEVELS)] = None,
    fade: Annotated[
        list[str] | None, _option("FROM,TO,DBHZ[@SLOTS]", "Ramp to a level and hold it.", _LEVELS)
    ] = None,
    block: Annotated[
        list[str] | None, _option("FROM[,TO][@SLOTS]", "No signal in these seconds.", _LEVELS)
    ] = None,
    troposphere: Annotated[bool, typer.Option(help="Its delay.", rich_help_panel=_ERRORS)] = True,
    tec: Annotated[float, _option("TECU", "The ionosphere's vertical content.", _ERRORS)] = 0.0,
    echo: Annotated[
        list[str] | None, _option("METRES[,DB][@SLOTS]", "Multipath; -6 dB by default.", _ERRORS)
    ] = None,
    tone: Annotated[list[str] | None, _option("HZ,DBHZ", "A CW interferer at RF.", _ERRORS)] = None,
    unhealthy: Annotated[str, _option("SLOTS", "Flag these in the message.", _ERRORS)] = "none",
    range_fault: Annotated[
        list[str] | None, _option("METRES[,FROM]@SLOTS", "An unreported clock jump.", _ERRORS)
    ] = None,
    leap_second: Annotated[
        int, _option("+1|-1", "At the end of the start's quarter.", _ERRORS)
    ] = 0,
) -> None:
    """Make a recording of a simulated sky, and its truth."""
    from glorx.protocol.config import is_guest
    from glorx_sim import sky
    from glorx_sim.sky.scenario import DEFAULT_PLACE, DEFAULT_START

    bands = band or [Band.L1]
    if rate is not None and rate <= 0:
        raise InputError("--rate must be above zero, as in 12M.")
    front_ends = [each for each in bands if not is_guest(each, bands)]
    if center and len(center) not in (len(bands), len(front_ends)):
        raise InputError("give --center once for each --band, in the same order.")
    centered = front_ends if len(center or ()) == len(front_ends) else bands
    if trajectory and (place or drive):
        raise InputError("--trajectory says where the antenna is. Leave out --place and --drive.")
    here = DEFAULT_PLACE if place is None else sky.Place(*parse_place(place, "--place"))
    track = sky.read_track(trajectory) if trajectory else None
    if seconds is None:
        seconds = track.duration_s if track else sky.Scenario.duration_s
    settings = [_event("--cn0", text, 1, 1) for text in cn0 or ()]
    faults = [_event("--range-fault", text, 1, 2) for text in range_fault or ()]
    if not all(where for _, where in faults):
        raise InputError("--range-fault needs a slot, as in 100@3.")
    scenario = sky.Scenario(
        duration_s=seconds,
        start=DEFAULT_START if start is None else parse_utc(start, "--start"),
        motion=track or (sky.Drive(here) if drive else here),
        seed=seed,
        bands=bands,
        rate_hz=rate or 0.0,
        centers_hz=dict(zip(centered, center or (), strict=False)),
        clock_drift_ppm=clock_drift,
        allan_deviation=allan_deviation,
        slots=sky.Scenario.slots if slots is None else _slots("--slots", slots),
        cdma_slots=_slots("--cdma-slots", cdma_slots) if cdma_slots else sky.Scenario.cdma_slots,
        mask_deg=mask,
        cn0_dbhz=[sky.Scenario.cn0_dbhz, *(n[0] for n, where in settings if not where)][-1],
        slot_cn0_dbhz={slot: n[0] for n, where in settings for slot in where.get("slots", ())},
        fades=_events(sky.Fade, "--fade", fade, 3, 3),
        blockages=_events(sky.Blockage, "--block", block, 1, 2),
        troposphere=troposphere,
        tec_tecu=tec,
        echoes=_events(sky.Echo, "--echo", echo, 1, 2),
        tones=[sky.Tone(*_tone(text)) for text in tone or ()],
        unhealthy=_slots("--unhealthy", unhealthy),
        range_faults=[sky.RangeFault(slot, *n) for n, where in faults for slot in where["slots"]],
        leap_second=leap_second,
    )
    truth = sky.Truth(scenario)
    for remark in truth.remarks():
        print(f"glorx: {remark}", file=sys.stderr)
    with _progress_bar() as bar:
        task = bar.add_task("Simulating", total=scenario.duration_s)
        paths = sky.write_recording(scenario, out, force, lambda t: bar.update(task, completed=t))

    print(f"{seconds:g} s from {scenario.start} at {megahertz(scenario.rate_hz)} MS/s")
    print("slot  channel  elevation_deg  band  doppler_hz  cn0_dbhz")
    for signal in truth.epoch(0).observations:
        print(
            f"{signal.slot:4}  {signal.channel:+7}  {truth.elevation_deg(signal.slot, 0):13.1f}  "
            f"{signal.band:>4}  {signal.doppler_hz:10.1f}  {signal.cn0_dbhz:8.1f}"
        )
    print(*paths, sep="\n")


def _progress_bar() -> Any:
    from rich.console import Console
    from rich.progress import Progress

    return Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())


def _numbers(option: str, text: str, fewest: int, most: int) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if not fewest <= len(numbers) <= most:
        count = fewest if fewest == most else f"{fewest} or {most}"
        raise InputError(f"{option}: expected {count} numbers with commas between, not {text!r}.")
    return numbers


def _slots(option: str, text: str) -> Collection[int]:
    from glorx_sim.sky.constellation import SLOTS

    if text.lower() == "all":
        return SLOTS
    try:
        return () if text.lower() == "none" else tuple(int(part) for part in text.split(","))
    except ValueError:
        raise InputError(f"{option}: expected slots like 1,2,10, not {text!r}.") from None


def _event(option: str, text: str, fewest: int, most: int) -> tuple[list[float], dict[str, Any]]:
    """NUMBERS[@SLOTS] as positional and keyword arguments."""
    numbers, at, slots = text.partition("@")
    return _numbers(option, numbers, fewest, most), {"slots": _slots(option, slots)} if at else {}


def _events(kind: type, option: str, texts: list[str] | None, fewest: int, most: int) -> list:
    parsed = (_event(option, text, fewest, most) for text in texts or ())
    return [kind(*numbers, **where) for numbers, where in parsed]


def _tone(text: str) -> tuple[float, float]:
    frequency, comma, level = text.partition(",")
    if not comma:
        raise InputError(f"--tone: expected a frequency and a level like 1602.1M,65, not {text!r}.")
    return parse_frequency(frequency), _numbers("--tone", level, 1, 1)[0]
