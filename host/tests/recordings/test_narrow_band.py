"""The shortcut for one carrier, against the whole spectrogram."""

import numpy as np
import pytest

from glorx.recordings.narrow_band import STEP, NarrowBand
from glorx.recordings.spectrogram import Spectrogram


@pytest.mark.parametrize(("bins", "place"), [(2048, 700.5), (2048, 1301.2), (8192, 9.7)])
def test_it_cuts_what_the_whole_transform_would(bins, place):
    count, peak = 16 * bins, round(place)
    noise = np.random.default_rng(0).normal(size=2 * count).view(complex)
    tone = 100 * np.exp(2j * np.pi * (place / bins - 0.5) * np.arange(count))
    samples, band = (noise + tone).astype(np.complex64), slice(peak - 7, peak + 8)
    spectrogram, expected = Spectrogram(bins), samples.copy()
    spectra = spectrogram.analyse_all(samples)
    assert NarrowBand.holds(bins, band)
    narrow = NarrowBand(samples, bins, band, peak)
    droop, images = (np.pi * STEP / bins) ** 2 / 3, 10 ** (-84 / 20)  # Each over one bin.
    assert np.abs(narrow.spectra - spectra[:, band])[1:].max() < 2 * droop * np.abs(spectra).max()
    spectra[:, band] = 0
    spectrogram.synthesise(spectra, expected)
    narrow.subtract()
    assert np.std((samples - expected)[bins:-bins]) < np.sqrt(2) * images * 100  # One each side.
