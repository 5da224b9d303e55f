"""The Earth's rotation and the state of the ionosphere, as string type 25 has them."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True, slots=True)
class EarthWords:
    """Values and their rates at the start of a Moscow day (L3OC ICD 5.4)."""

    day: date
    pole_x_arcsec: float
    pole_y_arcsec: float
    pole_x_arcsec_per_day: float
    pole_y_arcsec_per_day: float
    pole_x_arcsec_per_day2: float
    pole_y_arcsec_per_day2: float
    ut1_minus_utc_s: float
    ut1_s_per_day: float
    ut1_s_per_day2: float
    peak_density_factor: float
    """c_A, of the F2 layer."""
    solar_flux_sfu: float
    """F10.7."""
    ap_nt: float
    utc_minus_tai_s: float
