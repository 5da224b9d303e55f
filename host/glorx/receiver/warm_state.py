"""What the kinds of file that have broadcast orbits come to."""

from glorx.formats.kinds import NAVIGATION, RECEIVER_LOG, SAVED_STATE, STRING_LOG, Content
from glorx.formats.logs.log import ReceiverLog
from glorx.formats.rinex.navigation_reader import NavigationFile
from glorx.formats.state import SavedState
from glorx.formats.string_logs import StringLog
from glorx.solution.atmosphere import Ionosphere, KlobucharSeries
from glorx.timescales import GpsTime

WARM_KINDS = SAVED_STATE, NAVIGATION, STRING_LOG, RECEIVER_LOG


def warm_state(content: Content, near: GpsTime | None) -> tuple[SavedState, Ionosphere | None]:
    """A navigation file also brings its ionosphere model. `near` helps to date a log."""
    if isinstance(content, NavigationFile):
        return SavedState(ephemerides=content.ephemerides), KlobucharSeries(content.klobuchar)
    if isinstance(content, ReceiverLog):
        content = content.navigation(near)
    if isinstance(content, StringLog):
        content = SavedState.of_log(content)
    assert isinstance(content, SavedState)
    return content, None
