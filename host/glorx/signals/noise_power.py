"""How far a sum of powers of Gaussian noise rises by chance: the gamma distribution's upper tail.

This is scipy's `gammainccinv`, whose import would take longer than a short run.
"""

import math
from functools import lru_cache
from itertools import count
from statistics import NormalDist

_PRECISION = 1e-12


@lru_cache(1024)
def noise_reaches(powers: float, chance: float) -> float:
    """What the sum of so many powers, each of mean 1, exceeds with this chance, up to a half."""
    ninth = 1 / (9 * powers)
    level = powers * (1 - ninth - NormalDist().inv_cdf(chance) * math.sqrt(ninth)) ** 3
    for _ in range(50):  # Newton's method on the tail's logarithm, from Wilson and Hilferty's guess
        log_tail, log_density = _tail(powers, level)
        step = (log_tail - math.log(chance)) * math.exp(log_tail - log_density)
        level += step
        if abs(step) < 1e-9 * level:
            break
    return float(level)


def _tail(shape: float, level: float) -> tuple[float, float]:
    """The logarithms of the chance of more than this level, and of the density there."""
    log_scale = shape * math.log(level) - level - math.lgamma(shape)
    if level > shape + 1:
        log_tail = log_scale + math.log(_upper_fraction(shape, level))
    else:
        log_tail = math.log1p(-math.exp(log_scale) * _lower_series(shape, level))
    return log_tail, log_scale - math.log(level)


def _lower_series(shape: float, level: float) -> float:
    total = term = 1 / shape
    while term > _PRECISION * total:
        shape += 1
        term *= level / shape
        total += term
    return total


def _upper_fraction(shape: float, level: float) -> float:
    """Legendre's continued fraction, by Lentz's method."""
    denominator = level + 1 - shape
    value = below = 1 / denominator
    above = math.inf
    for n in count(1):
        numerator, denominator = n * (shape - n), denominator + 2
        below = 1 / (denominator + numerator * below)
        above = denominator + numerator / above
        value *= above * below
        if not abs(above * below - 1) > _PRECISION:
            break
    return value
