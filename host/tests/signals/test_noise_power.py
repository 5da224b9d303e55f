import pytest
from scipy.special import gammainccinv

from glorx.signals.noise_power import noise_reaches


@pytest.mark.parametrize("powers", [1, 1.7, 2, 9, 250.5, 1201, 100_000])
@pytest.mark.parametrize("chance", [0.5, 0.1, 5e-4, 1e-10, 1e-22])
def test_it_agrees_with_scipy(powers, chance):
    assert noise_reaches(powers, chance) == pytest.approx(gammainccinv(powers, chance), rel=1e-7)
