"""What Bias-SINEX files do to a station's pseudoranges."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from glorx.formats.products.bias_sinex import Bias, BiasFile
from glorx.signals.bands import SPEED_OF_LIGHT_MPS
from glorx.signals.observations import Observation
from glorx.timescales import GpsTime


class SignalBiases:
    """Brings each code to the one that the satellite's clock stands for on its band.

    Precise clocks are those of the P codes, and broadcast clocks those of L1's open code. What
    remains between the bands is `l2_minus_l1_s`, which replaces the broadcast delta tau. A
    station's own biases come from a clock solution, so they serve only with precise clocks.

    Of several rows for one bias, that nearest to `time` is taken.
    """

    def __init__(
        self, files: Sequence[BiasFile], time: GpsTime, marker: str, precise: bool
    ) -> None:
        self.l2_minus_l1_s: dict[int, float] = {}
        self._biases_s: defaultdict[tuple[int, str], float] = defaultdict(float)
        rows = [bias for file in files for bias in file.biases]
        rows.sort(key=lambda bias: -max(bias.span.first - time, time - bias.span.last))
        for slot, levels_s in _levels_s([bias for bias in rows if not bias.station]).items():
            self._add_satellite(slot, levels_s, "P" if precise else "C")
        own = [b for b in rows if b.station and b.station[:4].upper() == marker[:4].upper()]
        for slot, levels_s in _levels_s([b for b in own if precise and not b.less]).items():
            self._add_station(slot, levels_s)
        self.slots = {slot for slot, _ in self._biases_s}

    def corrected(self, observation: Observation) -> Observation:
        code = observation.band.rinex_number + observation.attribute
        bias_s = self._biases_s.get((observation.slot, code))
        if not bias_s or observation.pseudorange_m is None:
            return observation
        range_m = observation.pseudorange_m - SPEED_OF_LIGHT_MPS * bias_s
        return replace(observation, pseudorange_m=range_m)

    def _add_satellite(self, slot: int, levels_s: dict[str, float], l1_attribute: str) -> None:
        references_s = {code[0]: level_s for code, level_s in levels_s.items()}
        references_s |= {c[0]: levels_s[c] for c in (f"1{l1_attribute}", "2P") if c in levels_s}
        for code, level_s in levels_s.items():
            self._biases_s[slot, code] += level_s - references_s[code[0]]
        if len(references_s) == 2:
            self.l2_minus_l1_s[slot] = references_s["2"] - references_s["1"]

    def _add_station(self, slot: int, levels_s: dict[str, float]) -> None:
        """Most of it is the receiver's delay on that channel, so it serves both codes of a band."""
        for band, band_s in {code[0]: level_s for code, level_s in levels_s.items()}.items():
            for code in (f"{band}C", f"{band}P"):
                self._biases_s[slot, code] += levels_s.get(code, band_s)


def _levels_s(rows: Sequence[Bias]) -> dict[int, dict[str, float]]:
    """Each satellite's bias by code. Differences are chained from one code, which is given zero.

    A later row replaces an earlier. Differences on one band come first, then that of the P codes.
    """
    values_s = {(bias.slot, bias.code, bias.less): bias.value_s for bias in rows}
    levels_s: dict[int, dict[str, float]] = {}
    for slot in {bias.slot for bias in rows}:
        known = {code: v for (s, code, less), v in values_s.items() if s == slot and not less}
        steps = [(code, less, v) for (s, code, less), v in values_s.items() if s == slot and less]
        steps.sort(key=lambda step: (step[0][0] != step[1][0], step[0][1] + step[1][1] != "PP"))
        known = known or {min(code for code, _, _ in steps): 0.0}
        while step := next((s for s in steps if (s[0] in known) != (s[1] in known)), None):
            code, less, value_s = step
            if code in known:
                known[less] = known[code] - value_s
            else:
                known[code] = known[less] + value_s
        levels_s[slot] = known
    return levels_s
