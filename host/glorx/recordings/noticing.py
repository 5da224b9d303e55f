"""Turns what is found block by block into one notice for each thing that happens."""

import math
from collections.abc import Sequence

import numpy as np

from glorx.protocol.notices import Notice, Trouble
from glorx.recordings.cleaning import Pulses
from glorx.recordings.excision import Tone
from glorx.recordings.runs import Runs

_HOLD_S = 5.0
"""Interference that is back within this time has only flickered."""
_CONFIRMING_S = 0.3
"""Two blocks at the lowest rate."""
_CELL_HZ = 10e3
"""Tones are remembered by cells of this width. One in the next cell has only drifted."""
_MOST_TONES = 8
"""Told for one block, the strongest first. A fast chirp is a comb of dozens."""
_LONGEST_RUN_S = 1.0
"""A run of zeroed samples that goes on is told in parts of about this length."""


class Noticer:
    """Makes the notices of one baseband, each only once. Blocks must come to it in order."""

    def __init__(self, rate_hz: float, center_hz: float, input_rate_hz: float) -> None:
        self.troubles: set[Trouble] = set()
        """The kinds that have been told."""
        self.last_cut: int | None = None
        """The latest block that had a tone. The next is cleaned with no first look."""
        self._rate_hz, self._center_hz, self._input_rate_hz = rate_hz, center_hz, input_rate_hz
        self._notices: list[Notice] = []
        self._tone_seen_s = np.full(math.ceil(rate_hz / _CELL_HZ), -math.inf)
        self._pulses_seen_s = -math.inf
        self._pulses_doubted_s = -math.inf
        self._run: tuple[int, int] | None = None

    def take(self) -> list[Notice]:
        notices, self._notices = self._notices, []
        return sorted(notices, key=lambda notice: notice.sample)

    def expects_tones(self, first: int) -> bool:
        """Whether there has been a tone shortly before this sample."""
        return bool(first / self._rate_hz - self._tone_seen_s.max() <= _HOLD_S)

    def add_tones(self, first: int, tones: Sequence[Tone]) -> None:
        """Those of the block that begins at sample `first`."""
        now_s = first / self._rate_hz
        new = []
        for tone in tones:
            low, high = math.floor(tone.low_hz / _CELL_HZ), math.floor(tone.high_hz / _CELL_HZ)
            near = self._tone_seen_s.take(np.arange(low - 1, high + 2), mode="wrap")
            if now_s - near.max() > _HOLD_S:
                new.append(tone)
            self._tone_seen_s.put(np.arange(low, high + 1), now_s, mode="wrap")
        for tone in new[:_MOST_TONES]:
            notice = Notice(
                Trouble.TONE,
                sample=max(first + tone.start, 0),
                frequency_hz=self._center_hz + tone.frequency_hz,
                bandwidth_hz=tone.bandwidth_hz,
                level_db=tone.level_db,
            )
            self._tell(notice)

    def add_pulses(self, first: int, pulses: Pulses, beside_tones: bool) -> None:
        """Beside tones it takes a second block, as narrow-band noise sets in like pulses."""
        now_s = first / self._rate_hz
        if beside_tones:
            alone = now_s - self._pulses_doubted_s > _CONFIRMING_S
            self._pulses_doubted_s = now_s
            if alone:
                return
        if now_s - self._pulses_seen_s > _HOLD_S:
            sample, level_db = first + pulses.start, pulses.level_db
            self._tell(Notice(Trouble.PULSES, sample=sample, level_db=level_db, share=pulses.share))
        self._pulses_seen_s = now_s

    def add_zeroed(self, runs: Runs, stop: int) -> None:
        """The runs up to input sample `stop`. One that reaches it may go on in the next block."""
        for start, end in runs.tolist():
            if self._run and self._run[1] == start:
                start = self._run[0]
            else:
                self.end_run()
            self._run = start, end
        if self._run:
            start, end = self._run
            if end < stop or end - start >= _LONGEST_RUN_S * self._input_rate_hz:
                self.end_run()

    def end_run(self) -> None:
        """Tells the run of zeroed samples that is open, if one is."""
        if self._run:
            start, end = self._run
            sample = round(start * self._rate_hz / self._input_rate_hz)
            duration_s = (end - start) / self._input_rate_hz
            self._tell(Notice(Trouble.ZEROED, sample=sample, duration_s=duration_s))
        self._run = None

    def _tell(self, notice: Notice) -> None:
        self._notices.append(notice)
        self.troubles.add(Trouble(notice.trouble))
