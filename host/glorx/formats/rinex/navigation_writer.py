"""What goes into a navigation file of RINEX 3.05, and into one of 4.02."""

from collections.abc import Iterable

from glorx.formats.rinex import cdma_records
from glorx.formats.rinex.header import message_comment
from glorx.formats.rinex.time_corrections import corrections_s
from glorx.formats.rinex.writer import (
    date_fields,
    navigation_header,
    navigation_record,
    number_lines,
    utc_week_s,
)
from glorx.formats.station import RinexVersion
from glorx.messages.time_words import TimeWords
from glorx.orbits import Ephemeris
from glorx.orbits.cdma import MESSAGE_NAMES, MESSAGES
from glorx.signals.bands import Band
from glorx.solution.atmosphere import Klobuchar
from glorx.timescales import GlonassTime, GpsTime, LeapSeconds


class NavigationWriter:
    """Makes the header and the records of one file, for observations of some bands.

    RINEX 3.05 cannot say which signal an ephemeris is of, so it gets those of one message only:
    FDMA's, wherever there are FDMA observations.
    """

    def __init__(
        self,
        version: RinexVersion,
        bands: Iterable[Band],
        leaps: LeapSeconds | None = None,
        klobuchar: Klobuchar | None = None,
    ) -> None:
        self._version, self._leaps, self._klobuchar = version, leaps, klobuchar
        self._is_labelled = version is RinexVersion.V4
        self._messages = sorted({MESSAGES[band] for band in bands}) or [Band.L1]
        self._offsets_written: tuple[object, ...] = ()

    def header(self, time_words: TimeWords | None = None, time: GpsTime | None = None) -> str:
        """It can be renewed in place when the time words, or the time, have become known."""
        if self._is_labelled:
            return navigation_header(None, None, time, self._leaps, self._version)
        first, *left_out = self._messages
        comments = [] if first.is_fdma else [message_comment(first)]
        comments += [f"{MESSAGE_NAMES[m]} ephemerides need --rinex 4.02" for m in left_out]
        return navigation_header(self._klobuchar, time_words, time, self._leaps, comments=comments)

    def ephemeris(self, e: Ephemeris) -> str:
        """Empty for one that this file cannot hold."""
        if self._is_labelled:
            label = f"> EPH R{e.slot:02} {MESSAGE_NAMES[e.message]}\n"
            return label + navigation_record(e, self._leaps)
        if e.message is not self._messages[0]:
            return ""
        return navigation_record(cdma_records.in_fdma_form(e) if e.cdma else e, self._leaps)

    def ionosphere(self) -> str:
        """The record that RINEX 4 has in place of lines of the header."""
        if not (self._is_labelled and (model := self._klobuchar)):
            return ""
        values = *model.alpha, *model.beta
        first = f"    {date_fields(model.issued.rounded().calendar())}"
        return "> ION G   LNAV\n" + number_lines(first, [values[:3], values[3:7], values[7:]])

    def time_offsets(self, words: TimeWords) -> str:
        """The same for tau_c and tau_GPS, once a day. Satellites differ a little in them."""
        if not self._is_labelled or (words.day, *corrections_s(words)) == self._offsets_written:
            return ""
        self._offsets_written = words.day, *corrections_s(words)
        reference = GlonassTime.from_day(words.day).to_gps(self._leaps)
        message = "FDMA" if self._messages[0].is_fdma else "LXOC"
        date = date_fields(reference.to_utc(self._leaps).calendar())
        return "".join(
            f"> STO R   {message}\n    {date} {name:37} {'UTC(SU)' if name == 'GLUT' else ''}\n"
            + number_lines("    ", [(utc_week_s(reference, self._leaps), value_s, 0, 0)])
            for name, value_s in corrections_s(words).items()
        )
