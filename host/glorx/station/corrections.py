"""Turns the products given with a station's files into the parts that solvers take."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from glorx.errors import InputError
from glorx.files.skips import skip_lines
from glorx.formats.products.antex import Antex
from glorx.formats.products.bias_sinex import BiasFile
from glorx.formats.products.bulletin import Bulletin
from glorx.formats.products.calibration import Calibration
from glorx.formats.products.clocks import ClockFile
from glorx.formats.products.code_biases import CodeBiases
from glorx.formats.products.earth_orientation import OrientationFile
from glorx.formats.products.frame_parameters import FrameParameters
from glorx.formats.products.ionex import Ionex
from glorx.formats.products.pmi import Pmi
from glorx.formats.products.product import Product, Span, slot_names
from glorx.formats.products.sp3 import Sp3
from glorx.formats.products.zenith_delays import ZenithDelays
from glorx.orbits import OrbitSource
from glorx.signals.observations import Epoch
from glorx.solution import Fix, Mode, Solver, SolverOptions
from glorx.solution.atmosphere import Ionosphere, KlobucharSeries
from glorx.solution.geometry import Array
from glorx.solution.ranging import choose_mode
from glorx.solution.signals import choose_signals
from glorx.station.antennas import DualCentre, receiver_antenna
from glorx.station.channels import measured_channels
from glorx.station.data import StationData
from glorx.station.earth import Earth
from glorx.station.frames import Frames
from glorx.station.ionosphere import product_ionosphere
from glorx.station.moscow_time import settle_glonass_time
from glorx.station.notices import Notices, names_of
from glorx.station.options import Frame, PreciseOptions
from glorx.station.orbits import PreciseOrbits
from glorx.station.screening import Screen
from glorx.station.selection import Selection
from glorx.station.signal_biases import SignalBiases
from glorx.station.troposphere import MeasuredZenith, NiellTroposphere
from glorx.timescales import GpsTime

_SAMPLES = 50
"""Epochs that stand for a file where only its usual state matters: one each half hour of a day."""
_NEEDS_SP3 = "it serves only with SP3 orbits"


class Corrections:
    """The orbits, atmosphere, antennas and frames that a station's products amount to.

    Every product ends up in `selection.applied`, in `notices` as not used, or in an error.
    """

    def __init__(
        self,
        data: StationData,
        products: Sequence[Product],
        options: SolverOptions,
        precise: PreciseOptions,
    ) -> None:
        self.data = data
        self.notices = Notices()
        for line in [*skip_lines(data.inputs.skipped), *data.leap_notes]:
            self.notices.add(line)
        self._samples = data.epochs[:: max(1, len(data.epochs) // _SAMPLES)]
        self.span = Span(data.epochs[0].time, data.epochs[-1].time)
        products = settle_glonass_time(products, data.epochs, self.notices)
        self.selection = selection = Selection(products, self.span, self.notices)
        self.ppp = precise.ppp or precise.kinematic
        self._decline_orbits_without_clocks()
        self._biases = self._signal_biases()
        options = self._with_front_end(options)
        self.calibrations = [file for file in selection.take(Calibration) if not file.is_front_end]
        self.options = replace(options, mode=self._mode(options.mode))
        if not self.ppp:  # PPP has a stricter check of its own.
            data.require_ranges(self.options.mode)
        bulletins, channels = selection.take(Bulletin), measured_channels(data.epochs)
        self.screen = Screen(
            bulletins, self.calibrations, self._biases, channels, self.options.mode, self.notices
        )
        self._single_band = self.options.mode is not Mode.IONOSPHERE_FREE
        self.frames = self._frames(precise.frame)
        self._antex = selection.peek(Antex)
        self._receiver_antenna = cache(self._find_antenna)
        self.precise_orbits = self._precise_orbits()
        self.options = replace(
            self.options,
            precise_orbits=bool(self.precise_orbits) and not selection.predicted,
            calibrated=self._is_calibrated(),
        )
        self.orbits: OrbitSource = self.precise_orbits or self._broadcast_orbits()
        self.ionosphere = self._ionosphere(precise)
        self.troposphere = self._troposphere()

    @property
    def replaces_broadcast_model(self) -> bool:
        """Whether products stand in for what a broadcast solution estimates by itself."""
        kinds = Sp3, Calibration, Ionex, Pmi
        return any(isinstance(product, kinds) for product in self.selection.applied)

    def mount(self, time: GpsTime) -> tuple[Sequence[float], DualCentre | None]:
        """East, north and up from the marker to the antenna, and the antenna's calibration."""
        station = self.data.station_at(time)
        return station.antenna_delta_enu_m, self._receiver_antenna(station.antenna_type)

    def phase_centre_enu_m(self, time: GpsTime, mode: Mode) -> Array:
        """From the antenna's reference point, for a code solution."""
        antenna = self.mount(time)[1]
        if antenna is None:
            return np.zeros(3)
        offsets_m = {Mode.L1: antenna.l1.offset_m, Mode.IONOSPHERE_FREE: antenna.offset_m}
        return offsets_m.get(mode, antenna.l2.offset_m)[[1, 0, 2]]

    def usual_mode(self) -> Mode:
        """What `Mode.AUTO` would choose at most epochs, with products."""
        modes = [
            choose_mode(Mode.AUTO, list(choose_signals(e).values()), prefer_pairs=True)
            for e in self._samples
        ]
        return max(Mode, key=modes.count)

    def _decline_orbits_without_clocks(self) -> None:
        """Broadcast clocks go with broadcast orbits, whose radial error they partly cancel."""
        files = self.selection.peek(Sp3)
        clocks_s = (track.clocks_s for file in files for track in file.glonass.values())
        if self.selection.peek(ClockFile) or not all(np.isnan(each).all() for each in clocks_s):
            return
        if files and (self.ppp or not self.data.orbits.slots):
            other = "" if self.ppp else ", or a navigation file"
            raise InputError(
                f"{names_of(files)}: has GLONASS orbits but no GLONASS clocks. "
                f"Add the RINEX clock file of the same centre{other}."
            )
        for file in files:
            reason = "it has no GLONASS clocks, so the broadcast orbits and clocks serve"
            self.selection.decline(file, reason)

    def _signal_biases(self) -> SignalBiases:
        middle = self.span.first + (self.span.last - self.span.first) / 2
        marker = self.data.station_at(middle).marker_name
        precise = bool(self.selection.peek(Sp3))
        for file in self.selection.peek(BiasFile):
            if not SignalBiases([file], middle, marker, precise).slots:
                reason = "its GLONASS biases serve only the stations in it, and with SP3 orbits"
                self.selection.decline(file, reason)
        files = self.selection.take(BiasFile)
        biases = SignalBiases(files, middle, marker, precise)
        seen = {o.slot for epoch in self._samples for o in epoch.observations}
        if files and (lacking := slot_names(seen - biases.slots)):
            self.notices.add(f"{names_of(files)}: has no biases of {lacking}, which go without.")
        return biases

    def _broadcast_orbits(self) -> OrbitSource:
        delays_s = self._biases.l2_minus_l1_s
        return self.data.orbits.with_delays(delays_s) if delays_s else self.data.orbits

    def _with_front_end(self, options: SolverOptions) -> SolverOptions:
        """A front end's calibration goes to the solver, as it does in a run."""
        files = self.selection.peek(Calibration)
        if not any(file.is_front_end for file in files):
            return options
        if len(files) > 1:
            raise InputError(f"{names_of(files)}: a front end's calibration goes with no other.")
        if self.ppp:
            self.selection.decline(files[0], "PPP estimates the channels' delays itself")
            return options
        return files[0].applied_to(options, (band for band, _ in self.data.signals))

    def _is_calibrated(self) -> bool:
        """For all satellites that can be used. Only then may the ranges be trusted more."""
        if not self.calibrations:
            return False
        with_orbits = {slot for file in self.selection.peek(Sp3) for slot in file.glonass}
        slots = with_orbits or set(self.data.orbits.slots)
        return all(
            self.screen.corrects(Epoch(e.time, tuple(o for o in e.observations if o.slot in slots)))
            for e in self._samples
        )

    def _mode(self, asked: Mode) -> Mode:
        if self.ppp:
            if asked not in (Mode.AUTO, Mode.IONOSPHERE_FREE):
                raise InputError(f"PPP uses both L1 and L2, so it cannot go with --mode {asked}.")
            asked = Mode.IONOSPHERE_FREE
        bands = {table.band for file in self.calibrations for table in file.tables}
        if band := next(filter(None, bands), None):
            if len(bands) > 1 or asked not in (Mode.AUTO, Mode(band)):
                raise InputError(
                    f"{names_of(self.calibrations)}: calibrates {band} alone, so it serves only "
                    f"with --mode {band}, and with no calibration of other signals."
                )
            return Mode(band)
        if asked is not Mode.AUTO:
            if bands and asked is not Mode.IONOSPHERE_FREE:
                self.notices.add(
                    f"{names_of(self.calibrations)}: does not name a band. If it was made from L1 "
                    f"and L2 together, it will harm a solution from {asked} alone."
                )
            return asked
        if bands:  # One calibration cannot serve two kinds of range.
            return self.usual_mode()
        if any((self.selection.peek(Ionex), self.selection.peek(Pmi))):
            usual = self.usual_mode()
            return Mode.L1 if usual is Mode.IONOSPHERE_FREE else usual
        return Mode.AUTO

    def _frames(self, asked: Frame | None) -> Frames:
        sources = {Frame.named(file.frame) for file in self.selection.peek(Sp3)} or {Frame.PZ90}
        moved = bool(self.selection.peek(Sp3) or self.selection.peek(FrameParameters))
        target = asked or (Frame.ITRF if moved else Frame.PZ90)
        needless = f"the orbits are already in the frame of the results, {target} (see --frame)"
        files = self.selection.take(FrameParameters, needless if sources == {target} else None)
        return Frames(target, files, self.notices)

    def _precise_orbits(self) -> PreciseOrbits | None:
        selection = self.selection
        orbits = selection.take(Sp3)
        orientation = selection.take(OrientationFile, None if orbits else _NEEDS_SP3)
        delays_s = self._satellite_delays_s(bool(orbits))
        fits = any(self.mount(epoch.time)[1] for epoch in self._samples)
        selection.take(Antex, None if orbits or fits else "it has nothing for broadcast orbits")
        if not orbits:
            if self.ppp:
                raise InputError(
                    "PPP needs precise orbits and clocks of GLONASS. Add the day's SP3 file, and "
                    "its RINEX clock file if there is one."
                )
            self.data.require_broadcast_orbits(self.options.mode)
            return None
        if not self.ppp:
            self.data.require_messages(self.options.mode, has_precise_orbits=True)
        for file in self.data.navigation:
            times = [ephemeris.toe for ephemeris in file.ephemerides]
            if times and not Span.of(times).widened(86_400).overlaps(self.span):
                raise InputError(
                    f"{file.path}: covers {Span.of(times)}, which is not the time of "
                    f"the observations ({self.span}). Use the navigation file of their day."
                )
        earth = Earth(orientation)
        for epoch in self._samples if orientation else ():
            if not earth.orientation(epoch.time):
                cause = "does not reach all of the observations, which go without it"
                self.notices.record(f"{names_of(orientation)}: {cause}", epoch.time)
        return PreciseOrbits(
            orbits,
            selection.take(ClockFile),
            antex=self._antex,
            broadcast=self.data.orbits,
            l2_minus_l1_s=delays_s,
            earth=earth,
            frames=self.frames,
            notices=self.notices,
        )

    def _satellite_delays_s(self, precise: bool) -> dict[int, float]:
        """Between L1 and L2, for formula 5.5. Bias-SINEX comes first, then DCB, then IONEX."""
        for file in self.selection.peek(CodeBiases):
            if not file.l2_minus_l1_s:
                self.selection.decline(file, "it has no P1-P2 biases of GLONASS satellites")
        cancels = None if self._single_band else "these biases cancel in ionosphere-free ranges"
        files = self.selection.take(CodeBiases, cancels if precise else _NEEDS_SP3)
        delays_s: dict[int, float] = {}
        sources: list[Ionex | CodeBiases | SignalBiases]
        sources = [*self.selection.peek(Ionex), *files, self._biases]
        for source in sources:
            delays_s |= source.l2_minus_l1_s
        broadcast = any(e.delta_tau_s is not None for e in self.data.orbits)
        one_band = self.options.mode not in (Mode.AUTO, Mode.IONOSPHERE_FREE)
        one_band |= self.options.mode is Mode.AUTO and self.usual_mode() is not Mode.IONOSPHERE_FREE
        if precise and one_band and not (delays_s or broadcast or self.calibrations):
            self.notices.add(
                "Precise clocks are those of L1 and L2 together, and no file gives the satellites' "
                "delay between the bands. One band alone can be metres off. Add a P1-P2 DCB file, "
                "or Bias-SINEX."
            )
        return delays_s

    def _ionosphere(self, precise: PreciseOptions) -> Ionosphere:
        cancels = None if self._single_band else "the ionosphere cancels in ionosphere-free ranges"
        maps, models = self.selection.take(Ionex, cancels), self.selection.take(Pmi, cancels)
        klobuchar = KlobucharSeries(self.data.klobuchar)
        return product_ionosphere(maps, models, precise.maps, klobuchar, self.notices)

    def _troposphere(self) -> NiellTroposphere:
        files = self.selection.take(ZenithDelays)
        if not files:
            return NiellTroposphere()
        solver = Solver(self.orbits, self.options)
        fixes = (solver.solve(self.screen(epoch)) for epoch in self._samples)
        position_m = next((fix.position_m for fix in fixes if isinstance(fix, Fix)), None)
        marker = self.data.station_at(self.span.first).marker_name
        return NiellTroposphere(MeasuredZenith(files, marker, position_m, self.notices))

    def _find_antenna(self, antenna_type: str) -> DualCentre | None:
        antenna = receiver_antenna(self._antex, antenna_type)
        name = repr(" ".join(antenna_type.split()))
        if antenna is None and self._antex:
            cause = f"has no antenna {name}, so the height is that of the phase centre"
            self.notices.add(f"{names_of(self._antex)}: {cause}.")
        elif antenna is None and self.ppp:
            self.notices.add(
                "Without an ANTEX file the receiver's phase centre is taken to be the antenna's "
                "reference point, which can put the height off by a decimetre."
            )
        elif antenna and antenna_type.split()[1:] not in ([], antenna.model.split()[1:]):
            cause = f"has {name} only without its radome, and that is used"
            self.notices.add(f"{names_of(self._antex)}: {cause}.")
        return DualCentre.of(antenna) if antenna else None
