"""The codes of L1OC and L2OC against vectors that were made apart from this code."""

import numpy as np

from glorx.signals.bands import Band
from glorx.signals.codes import L1OC_DATA, ranging_code


def test_all_192_codes_equal_the_vectors(code_vectors):
    makers = {
        "L1OCd": L1OC_DATA.code,
        "L1OCp": lambda number: ranging_code(Band.L1OC, number),
        "L2OCp": lambda number: ranging_code(Band.L2OC, number),
    }
    for (name, number), ends in code_vectors.items():
        code = makers[name](number)
        assert tuple(int.from_bytes(np.packbits(part)) for part in (code[:32], code[-32:])) == ends
