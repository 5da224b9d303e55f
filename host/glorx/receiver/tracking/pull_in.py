"""Frequency lock and symbol sync, worked out on a batch of periods.

Stored periods can be tried at every frequency and symbol edge, so this maximum-likelihood search
does an FLL's job without its transient. The PLL then starts from the batch's beginning, with no
symbol lost.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.protocol.config import PROMPT, SIDE
from glorx.receiver.tracking.periods import PERIODS_PER_SYMBOL
from glorx.signals.noise_power import noise_reaches

FALSE_ALARM_RATE = 1e-10
"""For one frequency and one symbol edge."""
_HINT_RATE, _WEAK_SNR = 5e-4, 0.1
"""Noise hints at a signal in one batch of 30. One over 20 dB-Hz that gives no lock is misplaced."""
MIN_PERIODS = 30
"""Three symbols, among which the meander puts a change of sign."""
_STEP_HZ = 12.5
"""A symbol's sum loses 0.06 dB halfway between two steps."""
_EDGE_LOG_ODDS = 12.0
"""The best edge must beat the next by odds of 160,000 to 1."""
_EDGE_SHARE = 0.08
"""An edge that is one period off loses at least 18% of the energy over a whole meander."""
_MAX_RATE_HZ_S = 2.0
"""Twice what a satellite's motion gives."""
_LONGEST_FIT_S = 2.5
"""No oscillator's phase is a parabola for longer."""
_CLEAR_SNR, _CLEAR_FIT = 0.2, 14.0
"""The phase's fit is believed from 23 dB-Hz up, or if noise would pass it once in e^14 tries."""
_ROUGH_HZ = 4.0
"""One sigma of a Doppler that comes from the energies alone."""
_symbol_energies = Kernel(__name__, "symbol_energies")


@dataclass(frozen=True)
class Estimate:
    """The carrier in the middle of a batch."""

    time_s: float
    span_s: float
    phase_cycles: float
    doppler_hz: float
    rate_hz_s: float
    edge: int
    """Symbols begin with the periods whose index is this, modulo 10."""
    noise: float
    """Power of the noise in one prompt."""
    snr: float
    """Of one prompt."""
    has_phase: bool

    @property
    def sigma_hz(self) -> float:
        return 0.12 / self.span_s if self.has_phase else _ROUGH_HZ


class Miss(Enum):
    """Why a batch gave no lock."""

    NOTHING = auto()
    TOO_WEAK = auto()
    """There may be a signal, which a longer batch would confirm."""


def _energies(
    values: NDArray, turns: NDArray, indexes: NDArray, steps: int, edges: NDArray, overlay: NDArray
) -> NDArray[np.float64]:
    energies = np.empty((steps, len(edges)))
    _symbol_energies(values, turns, indexes, edges, overlay, energies)
    return energies


def pull_in(
    periods: NDArray[np.void],
    overlay: NDArray[np.float64],
    is_pilot: bool,
    reach_hz: float,
    edge: int | None,
) -> Estimate | Miss:
    """Look within `reach_hz` of the NCO. `edge` is given if the symbol edge is known.

    A pilot's side tap holds signal and not noise.
    """
    if len(periods) < MIN_PERIODS:
        return Miss.NOTHING
    middle_s = float(periods["time_s"][[0, -1]].mean())
    times_s, indexes = periods["time_s"] - middle_s, periods["index"].copy()

    def derotated(tap: int, doppler_hz: float) -> NDArray[np.complex128]:
        return periods["taps"][:, tap] * np.exp(-2j * np.pi * doppler_hz * times_s)

    steps = 2 * round(reach_hz / _STEP_HZ) + 1
    lowest_hz = periods["nco_hz"][-1] - steps // 2 * _STEP_HZ
    edges = np.arange(PERIODS_PER_SYMBOL) if edge is None else np.array([edge])
    turns = np.exp(-2j * np.pi * _STEP_HZ * times_s)
    energies = _energies(derotated(PROMPT, lowest_hz), turns, indexes, steps, edges, overlay)
    step, column = np.unravel_index(energies.argmax(), energies.shape)
    energy, doppler_hz, edge = (
        energies[step, column],
        lowest_hz + step * _STEP_HZ,
        int(edges[column]),
    )

    _, symbol = np.unique((indexes - edge) // PERIODS_PER_SYMBOL, return_inverse=True)
    count, prompts = symbol[-1] + 1, derotated(PROMPT, doppler_hz)
    noise = (np.vdot(prompts, prompts).real - energy) / (len(periods) - count)
    if not 0 < step < steps - 1 or noise <= 0:
        return Miss.NOTHING
    excess = energy / noise - count
    snr = excess / len(periods)
    may_be_weak = snr < _WEAK_SNR and energy > noise * noise_reaches(count, _HINT_RATE)
    miss = Miss.TOO_WEAK if may_be_weak else Miss.NOTHING
    if energy < noise * noise_reaches(count, FALSE_ALARM_RATE):
        return miss
    margin = (energy - np.delete(energies, column, axis=1).max(initial=0)) / noise
    if margin < max(_EDGE_LOG_ODDS * (1 + count / excess), _EDGE_SHARE * excess):
        return miss
    if not is_pilot:
        side = _energies(derotated(SIDE, doppler_hz), turns, indexes, 1, edges[[column]], overlay)
        if side[0, 0] / noise - count > excess / 2:
            return Miss.NOTHING

    below, _, above = energies[step - 1 : step + 2, column]
    rough_hz = doppler_hz + _STEP_HZ / 2 * (above - below) / (2 * energy - above - below)
    span_s = float(times_s[-1] - times_s[0])
    rough = Estimate(middle_s, span_s, 0.0, rough_hz, 0.0, edge, noise, snr, has_phase=False)
    if span_s > _LONGEST_FIT_S:
        return rough

    prompts *= overlay[(indexes - edge) % PERIODS_PER_SYMBOL]
    sums = np.bincount(symbol, prompts.real) + 1j * np.bincount(symbol, prompts.imag)
    sum_times_s = np.bincount(symbol, times_s) / np.bincount(symbol)
    phase, offset_hz, rate_hz_s, fit = _fit_phase(sums, sum_times_s, span_s, 1 if is_pilot else 2)
    if snr < _CLEAR_SNR and fit < _CLEAR_FIT:
        return rough
    doppler_hz += offset_hz
    return Estimate(middle_s, span_s, phase, doppler_hz, rate_hz_s, edge, noise, snr, True)


def _fit_phase(
    sums: NDArray[np.complex128], times_s: NDArray[np.float64], span_s: float, power: int
) -> tuple[float, float, float, float]:
    """Phase, frequency and its rate that best fit the sums, squared if they carry data.

    The last is the fit's power, over that of sums at random angles.
    """

    def grid(reach: float, step: float) -> NDArray[np.float64]:
        return np.arange(-int(reach / step), int(reach / step) + 1, dtype=np.float64) * step

    offsets_hz = grid(1.9 * _STEP_HZ, min(1.0, 0.1 / span_s))
    rates_hz_s = grid(_MAX_RATE_HZ_S, 0.4 / span_s**2)
    chirped = sums**power * np.exp(-1j * np.pi * power * np.outer(rates_hz_s, times_s**2))
    fits = np.einsum(
        "rt,ft->rf", chirped, np.exp(-2j * np.pi * power * np.outer(offsets_hz, times_s))
    )
    rate, offset = np.unravel_index(np.abs(fits).argmax(), fits.shape)
    phase = np.angle(fits[rate, offset]) / (2 * np.pi * power)
    fit = abs(fits[rate, offset]) ** 2 / (np.abs(sums) ** (2 * power)).sum()
    return float(phase), float(offsets_hz[offset]), float(rates_hz_s[rate]), float(fit)
