"""UTC from the sample counter: pulses and edges on a virtual board, and gpsd as a listener."""

import csv
import time
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import islice

import numpy as np
import pytest

from glorx.devices.feed import config_for, read_inputs
from glorx.devices.live import LiveDevice
from glorx.devices.virtual.board import LinkModel, VirtualBoard
from glorx.formats.nmea import nmea_sentences
from glorx.formats.rinex.navigation_reader import read_navigation
from glorx.formats.string_logs import read_string_log
from glorx.messages.store import NavigationStore
from glorx.messages.time_words import TimeWords
from glorx.outputs.report.run_journal import RunJournal
from glorx.outputs.run_files import RunFiles
from glorx.protocol.messages import Pulse
from glorx.receiver.engine import Engine
from glorx.receiver.loop import receive
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.timing.pulses import PulseSteering
from glorx.receiver.timing.utc_clock import TimingOptions, UtcClock
from glorx.signals.bands import SPEED_OF_LIGHT_MPS
from glorx.solution import Fix
from glorx.solution.fix import Dop
from glorx.solution.geometry import Site
from glorx.timescales import UtcTime
from glorx_sim.sky import Blockage, RangeFault, Scenario, Truth, simulate
from glorx_sim.trial import NARROW

RATE_HZ = NARROW["rate_hz"]
TOLERANCE_S = 1 / RATE_HZ + 20e-9
TAU_C_S, CABLE_S, LIMIT_S = -700e-9, 400e-9, 300e-9
DARK_S = 36.5
EDGES_S = (3.3, 20.123456789, 32.5, 35.000001, 44.5)
"""Before the first fix, after it, within the leap second, after that, and long after dark."""


class Bench:
    """A TCXO, a long cable, a slow link, the leap second of 2016, and then a covered antenna."""

    def __init__(self, out):
        cable = [RangeFault(slot, CABLE_S * SPEED_OF_LIGHT_MPS) for slot in range(1, 25)]
        scenario = Scenario(
            **NARROW,
            duration_s=45,
            start=UtcTime.from_calendar(2016, 12, 31, 23, 59, 28),
            allan_deviation=3e-10,
            clock_drift_ppm=1.7,
            tau_c_s=TAU_C_S,
            range_faults=cable,
            blockages=[Blockage(DARK_S)],
        )
        self.truth, self.out, self.journal, self.fixes = Truth(scenario), out, RunJournal(), []
        options = ReceiverOptions(timing=TimingOptions(True, CABLE_S, LIMIT_S))
        engine = Engine(options)
        with simulate(scenario) as recording, RunFiles(out, engine.store.leaps) as files:
            basebands = recording.basebands()
            antenna = partial(read_inputs, basebands)
            board = VirtualBoard(config_for(basebands), antenna, LinkModel(delay_s=0.05))
            board.pins.toggles += [int(np.ceil(t_s * RATE_HZ)) for t_s in EDGES_S]
            for update in receive(LiveDevice(board), engine, options):
                files.add(update)
                self.journal.add(update)
                self.fixes += [fix for _, fix in update.epochs if isinstance(fix, Fix)]
        self.pulses = board.pins.pulses

    def utc(self, t_s):
        return self.truth.time(t_s) + TAU_C_S

    def table(self, name):
        with (self.out / name).open(newline="") as file:
            return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("timing"))


def test_pulses_mark_every_second_across_a_leap_second(bench):
    times = [bench.utc(sample / RATE_HZ) for sample in bench.pulses]
    late_s = np.array([time - time.rounded(0) for time in times])
    print(f"{len(times)} pulses, {late_s.min() * 1e9:+.0f} to {late_s.max() * 1e9:+.0f} ns late")
    assert np.abs(late_s).max() < TOLERANCE_S
    assert set(np.diff([time.rounded(0).seconds for time in times])) == {1}
    rows = bench.table("pulses.csv")
    assert [int(row["sample"]) for row in rows] == bench.pulses
    assert "23:59:59 23:59:60 00:00:00" in " ".join(row["utc"][11:19] for row in rows)
    misses_s = np.abs([float(row["late_ns"]) * 1e-9 for row in rows] - late_s)
    print(f"reported to {misses_s.max() * 1e9:.1f} ns")
    assert misses_s.max() < 20e-9


def test_pulses_outlast_the_signal_only_as_long_as_the_bound_holds(bench):
    longest_s = (2 * LIMIT_S / 1e-8) ** 0.5
    assert DARK_S < bench.pulses[-1] / RATE_HZ < DARK_S + longest_s
    told = [row["detail"] for row in bench.table("events.csv") if row["kind"] == "pulse"]
    assert told == ["Pulses have begun.", "Pulses have stopped: time is not sure."]


def test_edges_are_dated_while_the_time_is_known(bench):
    rows = [row for row in bench.table("events.csv") if row["kind"] == "edge"]
    assert [float(row["t_s"]) for row in rows] == pytest.approx(EDGES_S, abs=1 / RATE_HZ, rel=0)
    assert [row["detail"][:4] for row in rows] == ["Risi", "Fall", "Risi", "Fall", "Risi"]
    assert rows[0]["utc"] == rows[-1]["utc"] == "" and "23:59:60." in rows[2]["utc"]
    for row, t_s in zip(rows[1:-1], EDGES_S[1:-1], strict=True):
        error_s = UtcTime.parse(row["utc"]).to_gps() - bench.utc(t_s)
        print(f"edge: {error_s * 1e9:+.0f} ns")
        assert abs(error_s) < TOLERANCE_S


def test_the_summary_dates_the_first_sample(bench):
    (line,) = [line for line in bench.journal.lines() if line.startswith("First sample")]
    _, _, utc, _, bound_ns, _ = line.replace(",", "").split()
    error_s = UtcTime.parse(utc).to_gps() - bench.utc(0.0)
    print(line, f"and {error_s * 1e9:+.0f} ns off")
    assert abs(error_s) < float(bound_ns) * 1e-9 < 1e-5


def test_a_run_writes_gsv_from_its_first_lock_and_its_strings(bench):
    lines = (bench.out / "fixes.nmea").read_text().splitlines()
    first_fix = next(n for n, line in enumerate(lines) if "GGA" in line and ",M," in line)
    seconds = sum(
        line.startswith("$GLGSV") and line.split(",")[2] == "1" for line in lines[:first_fix]
    )
    lock_s = next(float(row["t_s"]) for row in bench.table("tracking.csv") if row["locked"] == "1")
    assert seconds == pytest.approx(bench.truth.t_s(bench.fixes[0].time) - lock_s, abs=1)
    decoded = read_string_log(bench.out / "strings.txt")
    assert decoded.time_words.tau_c_s == pytest.approx(TAU_C_S, abs=2**-31)
    in_rinex = read_navigation(bench.out / "nav.rnx")
    assert {(e.slot, e.toe) for e in decoded.ephemerides} == {
        (e.slot, e.toe) for e in in_rinex.ephemerides
    }
    assert in_rinex.time_words[0].tau_c_s == pytest.approx(decoded.time_words.tau_c_s)


def test_gpsd_takes_the_nmea_as_a_time_source(bench, gpsd):
    """gpsd sends TOFF for each time that it offers to an NTP daemon."""
    # gpsd takes a date before 2017 for a rollover of GPS weeks.
    fixes = [replace(fix, time=fix.time + 2e8) for fix in bench.fixes[:12]]
    reports = (r for r in gpsd(map(nmea_sentences, fixes)) if r["class"] == "TOFF")
    offered = [report["real_sec"] + report["real_nsec"] * 1e-9 for report in islice(reports, 3)]
    assert np.diff(offered).tolist() == [1, 1]
    labels = {fix.time.utc_isoformat(digits=0) for fix in fixes}
    assert {time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(s)) for s in offered} <= labels


START = UtcTime.parse("2024-03-15T12:00:00.25Z").to_gps()


def clock_after(seconds, rate=20e-6, mistune=0.0, tau_c_s=0.0, **changes):
    """A counter that runs fast by `rate`, with a faultless fix each second."""
    store = NavigationStore()
    if tau_c_s is not None:
        store.add_time_words(TimeWords(date(2024, 3, 15), tau_c_s))
    clock, site = UtcClock(store, TimingOptions()), Site.at(np.array([6378137.0, 0, 0]))
    fix = Fix(START, site, None, 0, rate + mistune, (1, 1, 2), Dop(2, 2, 1, 2), (), "L1", True)
    for t_s in range(1, seconds + 1):
        clock.add(replace(fix, time=START + t_s * (1 - rate), **changes), t_s)
    return clock


def test_a_tuner_that_is_off_does_not_move_the_time():
    assert clock_after(5, mistune=3e-6).at(0.0).time - START == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "clock",
    [clock_after(0), clock_after(1), clock_after(5, tau_c_s=None), clock_after(5, checked=False)],
    ids=["no fix", "one fix", "no tau_c", "unchecked fixes"],
)
def test_no_pulse_is_given_on_a_guess(clock):
    assert PulseSteering(clock, 12e6).steer(5.1) == []


def test_a_pending_pulse_is_cancelled_when_samples_are_lost():
    clock = clock_after(5)
    steering = PulseSteering(clock, 12e6)
    assert steering.steer(5.1) == [Pulse(round(5.75 / (1 - 20e-6) * 12e6), 1_200_000)]
    clock.forget()
    assert steering.steer(5.2) == [Pulse(0, 0)] and steering.steer(5.3) == []
