"""Running the receiver on a simulated sky, and scoring it against the truth afterwards."""

from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from glorx.devices.fast.core import FastCore
from glorx.devices.recorded import RecordedDevice
from glorx.receiver.engine import Engine
from glorx.receiver.loop import receive, replay
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.update import TrackStatus, Update
from glorx.signals.bands import SPEED_OF_LIGHT_MPS, Band
from glorx.signals.observations import Epoch, Observation
from glorx.solution import Fix
from glorx.solution.geometry import Site
from glorx_sim.sky import Scenario, Truth, simulate

Floats = NDArray[np.float64]

NARROW = {"rate_hz": 8.4e6, "centers_hz": {Band.L1: 1601.71875e6, Band.L2: 1245.78125e6}}
"""Scenario settings that hold all 14 channels at little cost."""


@dataclass(frozen=True)
class Trial:
    """A run of the receiver on a simulated sky, with the truth to score it by."""

    truth: Truth
    updates: list[Update]
    engine: Engine
    dumps: bytes

    @classmethod
    def run(
        cls, scenario: Scenario, options: ReceiverOptions | None = None, center_error_hz: float = 0
    ) -> "Trial":
        """The receiver is told a centre frequency that is off by `center_error_hz`."""
        options, dumps = options or ReceiverOptions(), bytearray()
        engine = Engine(options)
        with simulate(scenario) as recording:
            basebands = recording.basebands(scenario.bands)
            for baseband in basebands:
                baseband.center_hz += center_error_hz
            with closing(RecordedDevice(basebands, FastCore)) as device:
                updates = receive(device, engine, options, dumps.extend)
                kept = [replace(update, snapshots=()) for update in updates]
        return cls(Truth(scenario), kept, engine, bytes(dumps))

    def replayed(self, options: ReceiverOptions) -> "Trial":
        engine = Engine(options)
        return replace(self, updates=list(replay([self.dumps], engine)), engine=engine)

    @property
    def fixes(self) -> list[Fix]:
        return [fix for u in self.updates for _, fix in u.epochs if isinstance(fix, Fix)]

    @property
    def fix_times_s(self) -> Floats:
        return np.array([self.truth.t_s(fix.time) for fix in self.fixes])

    @property
    def position_errors_m(self) -> Floats:
        """East, north and up, one fix a row."""
        sites = map(Site.at, self.truth.position_m(self.fix_times_s))
        pairs = zip(sites, self.fixes, strict=True)
        return np.array([site.to_enu @ (fix.position_m - site.position_m) for site, fix in pairs])

    @property
    def velocity_errors_mps(self) -> Floats:
        velocities_mps = np.array([fix.velocity_mps for fix in self.fixes], float)
        return np.linalg.norm(velocities_mps - self.truth.velocity_mps(self.fix_times_s), axis=1)

    def locked(self, t_s: float, band: Band = Band.L1) -> dict[int, TrackStatus]:
        """By channel, at the update nearest to that time."""
        nearest = min(self.updates, key=lambda update: abs(update.time_s - t_s))
        return {c.channel: c for c in nearest.channels if c.locked and c.band is band}

    def rightly_locked(self, t_s: float, band: Band = Band.L1, tolerance_hz: float = 5.0) -> int:
        """How many visible satellites are locked at their true Doppler."""
        truth, locked = self.truth, self.locked(t_s, band)
        return sum(
            abs(status.doppler_hz - float(truth.doppler_hz(slot, band, t_s))) < tolerance_hz
            for slot in truth.visible(t_s)
            if (status := locked.get(truth.satellites[slot].channel))
        )

    def ever_locked(self) -> set[int]:
        return {c.channel for update in self.updates for c in update.channels if c.locked}

    def observation_errors(self, band: Band = Band.L1) -> dict[int, Floats]:
        """By slot, rows of time, pseudorange error in metres, phase error in cycles, and slip flag.

        The receiver's clock is taken out of both errors as its first fix set it, and each phase
        keeps an arbitrary constant.
        """
        rows, origin = defaultdict(list), None
        for update in self.updates:
            for epoch, fix in update.epochs:
                if isinstance(fix, Fix) and not fix.is_coarse:
                    now = epoch.time - self.truth.t_s(fix.time)
                    origin = origin + round(now - origin, 3) if origin else now  # It may jump.
                for seen in epoch.observations:
                    if origin and (seen.band, seen.attribute) == (band, band.attribute):
                        rows[seen.slot].append(self._errors(epoch, seen, epoch.time - origin))
        return {slot: np.array(table) for slot, table in rows.items()}

    def _errors(self, epoch: Epoch, seen: Observation, t_s: float) -> tuple[float, ...]:
        truth, slot, band = self.truth, seen.slot, seen.band
        clock_s = epoch.time - truth.start - t_s
        range_m = truth.pseudorange_m(slot, band, t_s) + clock_s * SPEED_OF_LIGHT_MPS
        phase = truth.phase_cycles(slot, band, t_s) + clock_s * truth.carrier_hz(slot, band)
        range_m, phase = np.array([seen.pseudorange_m, seen.phase_cycles], float) - (range_m, phase)
        return t_s, float(range_m), float(phase), seen.slipped
