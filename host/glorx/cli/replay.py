"""`glorx replay`: the host alone, on stored dumps."""

from pathlib import Path
from typing import Annotated

import typer

from glorx.cli import marker_options as site
from glorx.cli.receiver_options import CalibrationFile, RoughTime, SaveState, Warm
from glorx.cli.result_options import Force, Height, Mask, ModeOption, Out
from glorx.cli.timing_options import CableDelay, TimeLimit
from glorx.solution.options import Mode, SolverOptions


def replay(
    path: Annotated[Path, typer.Argument(metavar="DUMPS", help="The receiver.dumps of a run.")],
    out: Out,
    mode: ModeOption = Mode.AUTO,
    mask: Mask = SolverOptions.mask_deg,
    height: Height = None,
    calibration: CalibrationFile = None,
    warm: Warm = None,
    time: RoughTime = None,
    save_state: SaveState = None,
    cable_delay: CableDelay = 0.0,
    time_limit: TimeLimit = 1000.0,
    marker: site.Marker = None,
    antenna_type: site.AntennaType = None,
    antenna_height: site.AntennaHeight = None,
    station_id: site.StationId = None,
    base_position: site.BasePosition = None,
    rinex: site.Rinex = site.RinexVersion.V3,
    survey: site.Survey = 1,
    force: Force = False,
) -> None:
    """Track, decode and solve again from the dumps that a run stored."""
    from glorx.cli import receiving
    from glorx.files.folder import prepare_folder
    from glorx.formats.dumps import DumpsFile
    from glorx.formats.state import check_state_path
    from glorx.receiver import loop
    from glorx.receiver.calibration_file import with_calibration
    from glorx.receiver.timing.utc_clock import TimingOptions
    from glorx.receiver.warm_file import with_warm_file

    timing = TimingOptions(cable_delay_s=cable_delay / 1e9, limit_s=time_limit / 1e9)
    solver = SolverOptions(mode, mask, height_m=height)
    options = receiving.receiver_options(solver, timing, time)
    station = site.station_options(
        marker, antenna_type, antenna_height, station_id, base_position, rinex, survey
    )
    if warm:
        options = with_warm_file(options, warm)
    if save_state:
        check_state_path(save_state)
    dumps = DumpsFile(path)
    options.check_bands(dumps.config)
    if calibration:
        options = with_calibration(options, calibration, dumps.config)
    prepare_folder(out, force, inputs=[path, *filter(None, [warm])])
    job = receiving.Run(options, out, path.name, state_path=save_state, station=station)
    job.present(loop.replay(dumps.pieces(), job.engine))
