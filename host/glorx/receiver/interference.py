"""Names interference: what the conditioning cut out, and tones that are still in the snapshots."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from glorx.protocol.config import DeviceConfig
from glorx.protocol.notices import Notice, Trouble
from glorx.receiver.event_log import EventLog
from glorx.receiver.update import RawSamples, unbroken
from glorx.recordings.levels import to_complex
from glorx.signals.events import EventKind
from glorx.signals.fourier import fft

LEAST_TONE_DBHZ = 52.0
"""A tone that is weaker leaks less into a correlator than the lock detector can hold."""
_SAMPLES = 1 << 14
_GROUP_BINS = 5
"""The main lobe of a Hann window, and a bin for a tone that lies between two."""
_FLOOR_BINS = 256
"""The noise floor is the median of so many bins, which follows a filter's shape."""
_LEAST_RISE = 8.0
"""Of a group of bins over the floor. Noise does not get there once in a day of looks."""
_HARMONICS_DB = 6.0
"""A 2-bit converter's harmonics of a tone are weaker than the tone by more than this."""
_SAME_TONE_HZ = 20e3
_MOST_TONES = 3
"""More at once are the lines of one swept or pulsed source."""
_MOST_MARKS = 8
_EVERY_S = 1.0
_FORGET_S = 60.0


class InterferenceWatch:
    """Gives one event for each tone, until that has been gone for a minute."""

    def __init__(self, events: EventLog) -> None:
        self._events = events
        self._seen_s: dict[float, float] = {}
        """By RF frequency."""
        self._looked_s: dict[int, float] = {}
        self._comb_s = -math.inf

    @property
    def tones_hz(self) -> tuple[float, ...]:
        """The latest that were reported."""
        return tuple(self._seen_s)[-_MOST_MARKS:]

    def take(self, notice: Notice, time_s: float) -> None:
        if notice.trouble == Trouble.TONE:
            self._seen_s[notice.frequency_hz] = time_s
        self._events.note(time_s, EventKind.INTERFERENCE, describe(notice))

    def look(self, config: DeviceConfig, snapshots: Sequence[RawSamples], time_s: float) -> None:
        for index, rf in enumerate(config.inputs):
            due = time_s >= self._looked_s.get(index, -math.inf) + _EVERY_S
            raw = unbroken(snapshots, index) if due else None
            if raw and len(raw.samples) >= _SAMPLES:
                self._looked_s[index] = time_s
                found = find_tones(to_complex(raw.samples[:_SAMPLES]), config.rate_hz)
                tones = [(rf.center_hz + offset_hz, dbhz) for offset_hz, dbhz in found]
                if len(tones) > _MOST_TONES:
                    self._name_comb([rf_hz for rf_hz, _ in tones], time_s)
                else:
                    for rf_hz, dbhz in tones:
                        self._name(rf_hz, dbhz, time_s)

    def _name_comb(self, lines_hz: Sequence[float], time_s: float) -> None:
        if time_s > self._comb_s + _FORGET_S:
            detail = (
                f"{len(lines_hz)} tones from {min(lines_hz) / 1e6:.4f} to "
                f"{max(lines_hz) / 1e6:.4f} MHz, as of a swept jammer, are in the 2-bit samples."
            )
            self._events.note(time_s, EventKind.INTERFERENCE, detail)
        self._comb_s = time_s

    def _name(self, rf_hz: float, dbhz: float, time_s: float) -> None:
        self._seen_s = {hz: at_s for hz, at_s in self._seen_s.items() if at_s > time_s - _FORGET_S}
        same_hz = [hz for hz in self._seen_s if abs(hz - rf_hz) < _SAME_TONE_HZ]
        if not same_hz:
            self._events.note(time_s, EventKind.INTERFERENCE, describe_uncut(rf_hz, dbhz))
        self._seen_s[same_hz[0] if same_hz else rf_hz] = time_s


def describe(notice: Notice) -> str:
    if notice.trouble == Trouble.ZEROED:
        return f"{notice.duration_s * 1e3:.3g} ms of samples are zeros."
    level = f"{notice.level_db:+.0f} dB against the noise"
    if notice.trouble == Trouble.PULSES:
        return f"Pulses at {level} are blanked, {notice.share:.1%} of the time."
    return (
        f"A tone at {notice.frequency_hz / 1e6:.4f} MHz, {level}, is cut out with "
        f"{notice.bandwidth_hz / 1e3:.0f} kHz of the spectrum."
    )


def describe_uncut(rf_hz: float, dbhz: float) -> str:
    return (
        f"A tone at {rf_hz / 1e6:.4f} MHz, of {dbhz:.0f} dB-Hz, is in the 2-bit samples, "
        "where it cannot be cut out."
    )


def find_tones(samples: NDArray[np.complex64], rate_hz: float) -> list[tuple[float, float]]:
    """The strongest in a periodogram of the first samples: offsets in Hz, and levels in dB-Hz."""
    if len(samples) < _SAMPLES:
        return []
    spectrum = fft(samples[:_SAMPLES] * np.hanning(_SAMPLES).astype(np.float32))
    power = np.fft.fftshift(spectrum.real**2 + spectrum.imag**2)
    medians = np.median(power.reshape(-1, _FLOOR_BINS), axis=1) / math.log(2)
    if not medians.all():
        return []
    # On a filter's skirt, the floor is that of the higher side.
    floors = np.maximum(medians, np.maximum(np.roll(medians, 1), np.roll(medians, -1)))
    rises = np.convolve(power / np.repeat(floors, _FLOOR_BINS), np.ones(_GROUP_BINS), "same")
    bin_hz, tones = rate_hz / _SAMPLES, []
    strength = np.where(rises > _LEAST_RISE * _GROUP_BINS, power, 0)
    least = strength.max() * 10 ** (-_HARMONICS_DB / 10)
    while strength[peak := int(strength.argmax())] > least:
        near = np.arange(max(peak - 2, 0), min(peak + 3, _SAMPLES))
        dbhz = 10 * math.log10(power[near].sum() / np.median(medians) * bin_hz)
        if dbhz > LEAST_TONE_DBHZ:
            middle = np.average(near, weights=power[near])
            tones.append((float(middle - _SAMPLES // 2) * bin_hz, dbhz))
        reach = round(_SAME_TONE_HZ / bin_hz)
        strength[max(peak - reach, 0) : peak + reach] = 0
    return tones
