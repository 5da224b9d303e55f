"""One band as a 2-bit front end samples it: the sum of all rays and noise, behind an AGC."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glorx.protocol.config import is_guest
from glorx.signals.bands import CODE_PERIOD_S, SPEED_OF_LIGHT_MPS, Band
from glorx.signals.codes import (
    DATA_QUARTERS,
    L1OC_DATA,
    PILOT_QUARTERS,
    in_quarters,
    levels,
    ranging_code,
)
from glorx_sim.sky import synthesis
from glorx_sim.sky.broadcast import Broadcast, Component
from glorx_sim.sky.synthesis import BLOCK_SAMPLES
from glorx_sim.sky.truth import Floats, Path, Truth

_SPAN_BLOCKS = 256  # whose geometry is worked out at once


class _Ray(NamedTuple):
    code: NDArray[np.int8]
    overlay: NDArray[np.int8]
    tracks: NDArray[np.void]
    period_s: float = CODE_PERIOD_S
    duty: float = 1.0
    """The share of the time for which it is on."""


class FrontEnd:
    """A simulated RF front end, which gives the samples of a sky.

    A sample depends on the scenario and its own number, never on how it was asked for.
    """

    def __init__(self, truth: Truth, band: Band) -> None:
        self._truth, self._scenario, self._band = truth, truth.scenario, band
        self._broadcast = Broadcast(truth)
        self._signals = [band, *(each for each in truth.scenario.bands if is_guest(each, [band]))]
        seeds = np.random.SeedSequence([self._scenario.seed, 1 + list(Band).index(band)])
        self._noise_key = seeds.generate_state(1, np.uint64)[0]
        self._real, self._imag = np.empty((2, BLOCK_SAMPLES), np.float32)
        self._span = lru_cache(maxsize=1)(self._plan_span)
        self._block = lru_cache(maxsize=1)(self._render_block)
        self._code = lru_cache(maxsize=None)(self._sample_code)

    def samples(self, first: int, count: int) -> NDArray[np.uint8]:
        """In the device's format (`glorx.recordings.levels`)."""
        out, done = np.empty(count, np.uint8), 0
        while done < count:
            block, offset = divmod(first + done, BLOCK_SAMPLES)
            piece = self._block(block)[offset : offset + count - done]
            out[done : done + piece.size] = piece
            done += piece.size
        return out

    def _render_block(self, block: int) -> NDArray[np.uint8]:
        span, index = divmod(block, _SPAN_BLOCKS)
        rays, thresholds = self._span(span)
        real, imag, quantiles = self._real, self._imag, synthesis.normal_quantiles()
        synthesis.fill_noise(real, imag, quantiles, self._noise_key, block * BLOCK_SAMPLES)
        for ray in rays:
            period_samples = ray.period_s * self._scenario.rate_hz
            synthesis.add_ray(real, imag, ray.code, period_samples, ray.overlay, ray.tracks[index:])
        out = np.empty(BLOCK_SAMPLES, np.uint8)
        synthesis.quantize(real, imag, thresholds[index], out)
        return out

    def _plan_span(self, span: int) -> tuple[list[_Ray], Floats]:
        """The rays, and for each block the quantizer's threshold: the RMS of I or Q."""
        blocks = span * _SPAN_BLOCKS + np.arange(_SPAN_BLOCKS + 1, dtype=np.float64)
        t_s = blocks * (BLOCK_SAMPLES / self._scenario.rate_hz)
        rays = [*self._tones(t_s)]
        for slot, band in product(self._truth.slots_near(t_s[0] // 60), self._signals):
            for path in self._paths(slot, band, t_s):
                rays += self._satellite_rays(slot, band, path, t_s)
        powers = (ray.duty * ray.tracks["amplitude"] ** 2 for ray in rays)
        power = sum(powers, np.zeros(_SPAN_BLOCKS))
        return rays, np.sqrt(1 + power / 2)

    def _paths(self, slot: int, band: Band, t_s: Floats) -> Iterator[Path]:
        direct = self._truth.path(slot, band, t_s)
        if not np.isfinite(direct.cn0_dbhz).any():
            return
        yield direct
        for echo in self._scenario.echoes:
            if slot in echo.slots:
                extra_m = echo.delay_m + echo.rate_mps * t_s
                yield Path(
                    direct.pseudorange_m + extra_m,
                    direct.phase_m + extra_m,
                    direct.cn0_dbhz + echo.level_db,
                )

    def _satellite_rays(self, slot: int, band: Band, path: Path, t_s: Floats) -> Iterator[_Ray]:
        sent_s = self._truth.start.fraction + t_s - path.pseudorange_m / SPEED_OF_LIGHT_MPS
        carrier_hz = self._truth.carrier_hz(slot, band)
        cycles = (carrier_hz - self._scenario.center_hz(band)) * t_s
        cycles -= path.phase_m * (carrier_hz / SPEED_OF_LIGHT_MPS)
        duty = 0.5 if band.is_multiplexed else 1.0
        for component in Component.of(band):
            periods = sent_s / component.period_s
            first, end = int(np.floor(periods.min())) - 1, int(np.ceil(periods.max())) + 2
            number = self._truth.l3_states(slot)[component.is_pilot] if band is Band.L3 else slot
            lead_cycles = band.signal.pilot_lead_cycles if component.is_pilot else 0.0
            level_dbhz = path.cn0_dbhz - 10 * np.log10(duty)
            yield _Ray(
                self._code(component, 0 if band.is_fdma else number),
                self._broadcast.overlay(slot, component, first, end),
                self._tracks(level_dbhz, periods - first, cycles + lead_cycles),
                component.period_s,
                duty,
            )

    def _tones(self, t_s: Floats) -> Iterator[_Ray]:
        """A tone is a ray whose code and overlay never change sign."""
        periods = 1 + (t_s - t_s[0]) / CODE_PERIOD_S
        for tone in self._scenario.tones:
            if self._scenario.covers(self._band, tone.frequency_hz):
                cycles = (tone.frequency_hz - self._scenario.center_hz(self._band)) * t_s
                tracks = self._tracks(np.full(t_s.size, tone.cn0_dbhz), periods, cycles)
                yield _Ray(self._code(None, 0), np.ones(int(periods[-1]) + 2, np.int8), tracks)

    def _sample_code(self, component: Component | None, number: int) -> NDArray[np.int8]:
        """None stands for a tone."""
        if component is None:
            code = levels((0,))
        elif component is Component.L1OC_DATA:
            code = in_quarters(L1OC_DATA.code(number), DATA_QUARTERS)
        elif component.band.is_multiplexed:
            code = in_quarters(ranging_code(component.band, number), PILOT_QUARTERS)
        else:
            code = levels(ranging_code(component.band, number))
        period_s = component.period_s if component else CODE_PERIOD_S
        return synthesis.sampled_code(code, period_s * self._scenario.rate_hz)

    def _tracks(self, cn0_dbhz: Floats, periods: Floats, cycles: Floats) -> NDArray[np.void]:
        """From values at the blocks' borders."""
        tracks = np.empty(_SPAN_BLOCKS, synthesis.BLOCK_TRACK)
        tracks["amplitude"] = np.sqrt(2 * 10 ** (cn0_dbhz[:-1] / 10) / self._scenario.rate_hz)
        tracks["periods"], tracks["period_step"] = periods[:-1], np.diff(periods) / BLOCK_SAMPLES
        tracks["cycles"], tracks["cycle_step"] = cycles[:-1] % 1, np.diff(cycles) / BLOCK_SAMPLES
        return tracks
