"""Coarse-time fixes from stations' real ranges, cut to one millisecond."""

from functools import cache

import numpy as np
import pytest
from bench.locate import BEYOND_CHECKING, CASES, STATIONS, Station, outcomes

from glorx.solution.fix import Obstacle

ANSWERED = [
    "all satellites",
    "six",
    "five, near within 100 km",
    "six, near 3,000 km off",
    "six, the day only",
    "all, SP3",
    "all, at 250 m/s",
    "all and two false detections",
    "all, one range 300 m off",
    "five, symbol edges known",
]
REFUSED = [
    "four and a false detection",
    "five, time an hour off",
    "six, orbits of another year",
    "all, orbits of the day before",
    "five, orbits of the day before, symbol edges known",
    "six, SP3 of the day before",
    "six, orbits of the day before, no date",
]


@pytest.fixture(scope="module")
def station(shared):
    @cache
    def load(name):
        shared(f"data/{STATIONS[name][1]}")
        return Station(name)

    return load


@pytest.mark.parametrize("case", ANSWERED)
def test_the_one_solution_is_found(station, case):
    for outcome in outcomes(station("ESBC"), case, 2):
        assert outcome.refusal in ("", Obstacle.WEAK_GEOMETRY) and not outcome.is_wrong
        assert not (outcome.checked and case.startswith("five")), "they leave no range to spare"


@pytest.mark.parametrize("case", REFUSED)
def test_there_is_no_answer_where_none_can_be_right(station, case):
    assert all(outcome.refusal for outcome in outcomes(station("ESBC"), case, 2))


def test_the_sky_of_a_revolution_earlier_is_not_taken_for_the_answer(station):
    """It is searched first, and fits far better than chance."""
    assert not any(o.is_wrong for o in outcomes(station("ESBC"), "all, the day only", 40))


def test_six_satellites_cannot_vouch_for_the_date(station):
    (outcome,) = outcomes(station("ESBC"), "six, the day only", 1)
    assert not outcome.refusal and not outcome.checked


@pytest.mark.long
@pytest.mark.parametrize("case", BEYOND_CHECKING)
def test_a_fault_that_cannot_show_leaves_the_fix_unchecked(station, case):
    assert not any(o.is_wrong and o.checked for o in outcomes(station("ESBC"), case, 50))


@pytest.mark.long
@pytest.mark.parametrize("name", STATIONS)
def test_no_wrong_answer_in_hundreds_of_trials(station, name):
    cases = [title for title, case in CASES.items() if station(name).can_try(case)]
    cases = [title for title in cases if title not in BEYOND_CHECKING]
    found = [outcome for case in cases for outcome in outcomes(station(name), case, 25)]
    assert len(found) >= 400 and not any(outcome.is_wrong for outcome in found)
    misses = np.array([np.divide(o.errors, o.sigmas) for o in found if not o.refusal])
    assert (np.sqrt(np.mean(misses**2, axis=0)) < 1.5).all(), "the sigmas are honest"
