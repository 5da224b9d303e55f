"""Which bands and channels a stream holds."""

from dataclasses import dataclass, replace

from glorx.recordings.stream import Stream
from glorx.signals.bands import FDMA_CHANNELS, RF_BANDS, Band
from glorx.signals.frequency import megahertz

GPS_L1_HZ = 1575.42e6
_EDGE_CHIPS = 0.1
"""A carrier counts as inside when it is this many chip rates from the edge."""
_BOC_EDGE_CHIPS = 2.0
"""The same for a BOC pilot, which has little power near its carrier. Its two lobes peak inside."""
_ROLL_OFF = 0.1
"""A front end's filter still passes carriers this share of the rate beyond the edge."""
_ALIAS_CLEARANCE_HZ = 60e3
_UNDERSAMPLING_REACH = 1.5
"""In rates from the centre: three Nyquist zones."""


@dataclass(frozen=True)
class Span:
    """A range of RF frequencies."""

    low_hz: float
    high_hz: float

    def __contains__(self, frequency_hz: float) -> bool:
        return self.low_hz <= frequency_hz <= self.high_hz

    def __str__(self) -> str:
        return f"{megahertz(round(self.low_hz, -3))} to {megahertz(round(self.high_hz, -3))} MHz"

    def channels(self, band: Band) -> tuple[int, ...]:
        """The band's channels inside. A CDMA signal has one carrier, which counts as channel 0."""
        margin_hz = (_BOC_EDGE_CHIPS if band.is_multiplexed else _EDGE_CHIPS) * band.chip_rate_hz
        inner = Span(self.low_hz + margin_hz, self.high_hz - margin_hz)
        return tuple(k for k in all_channels(band) if band.carrier_hz(k) in inner)


def all_channels(band: Band) -> range:
    return FDMA_CHANNELS if band.is_fdma else range(1)


def band_span(band: Band) -> Span:
    """From the band's lowest carrier to its highest."""
    channels = all_channels(band)
    return Span(band.carrier_hz(channels[0]), band.carrier_hz(channels[-1]))


def recorded_span(stream: Stream) -> Span:
    """Real samples hold one Nyquist zone, and do not say which.

    Metadata may. Otherwise it is the zone nearest to the centre, on either side and up to one
    rate away, in which there is something to receive. GPS L1 counts, so that a recording of it
    is not taken for an alias of GLONASS.
    """
    half_hz = stream.rate_hz / 2
    if stream.layout.is_complex:
        return Span(stream.center_hz - half_hz, stream.center_hz + half_hz)

    def zone(number: float) -> Span:
        return Span(stream.center_hz + number * half_hz, stream.center_hz + (number + 1) * half_hz)

    def interest(span: Span) -> float:
        return sum(len(span.channels(band)) for band in RF_BANDS) + 0.5 * (GPS_L1_HZ in span)

    if stream.tuned_hz is not None:
        return zone((stream.tuned_hz - stream.center_hz) // half_hz)
    for distance in (0, 1):
        best = max(zone(distance), zone(-1 - distance), key=interest)
        if interest(best):
            return best
    return zone(0)


def mirrored(stream: Stream) -> Stream:
    """The stream with its spectrum turned over.

    Real samples have no Q to negate. Theirs is the case of an oscillator on the other side of
    the band, so channel 0 keeps its IF and the others change places.
    """
    if stream.layout.is_complex:
        return replace(stream, conjugate=not stream.conjugate)
    span = recorded_span(stream)
    axis_hz = next((band.carrier_hz() for band in RF_BANDS if span.channels(band)), None)
    if axis_hz is None:
        return stream
    tuned_hz = 2 * axis_hz - (span.low_hz + span.high_hz) / 2
    return replace(stream, center_hz=2 * axis_hz - stream.center_hz, tuned_hz=tuned_hz)


def undersampling(stream: Stream, band: Band) -> Stream:
    """The stream, if real and of unknown zone, taken to hold a band that the user asks for."""
    near = abs(band.carrier_hz() - stream.center_hz) < _UNDERSAMPLING_REACH * stream.rate_hz
    if near and stream.tuned_hz is None and not stream.layout.is_complex:
        return replace(stream, tuned_hz=band.carrier_hz())
    return stream


def channels_with_aliases(stream: Stream, band: Band) -> tuple[int, ...]:
    """Of complex samples at their own rate: also the channels that wrap round from just outside.

    One whose alias falls on another channel is left out, as the two could not be told apart.
    """
    inside = recorded_span(stream).channels(band)

    def usable(channel: int) -> bool:
        carrier_hz = band.carrier_hz(channel)
        apart_hz = (abs(abs(carrier_hz - band.carrier_hz(k)) - stream.rate_hz) for k in near)
        return channel in inside or min(apart_hz) > _ALIAS_CLEARANCE_HZ

    reach_hz = (0.5 + _ROLL_OFF) * stream.rate_hz
    near = [k for k in all_channels(band) if abs(band.carrier_hz(k) - stream.center_hz) < reach_hz]
    return tuple(filter(usable, near))
