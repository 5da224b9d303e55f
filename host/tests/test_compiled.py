"""The C++ kernels: what they share with Python, how they are called, and their two variants."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from glorx.compiled import Kernel
from glorx.compiled.build import HEADERS, BuildError, Libraries
from glorx.compiled.record import Record
from glorx.receiver.tracking.carrier import SYMBOL
from glorx.receiver.tracking.lock import start_lock, watch_lock
from glorx.recordings.spectrogram import FEWEST_BINS, MOST_BINS, Spectrogram, hann


def test_the_shared_definitions_are_current():
    header = runpy.run_path(str(Path(__file__).parents[1] / "definitions.py"))["header"]()
    assert (HEADERS / "definitions.hpp").read_text() == header, "run `make definitions`"


def test_an_array_that_is_read_is_converted():
    powers = np.empty(2, np.float32)
    Kernel("glorx", "mean_powers")(np.arange(8).reshape(2, 4)[:, ::2], 0, 0, powers)
    assert powers.tolist() == [0**2 + 2**2, 4**2 + 6**2]


@pytest.mark.parametrize(
    "powers",
    [np.empty(2), np.empty(4, np.float32)[::2], np.frombuffer(bytes(8), np.float32)],
    ids=["another type", "with gaps", "read-only"],
)
def test_an_array_that_is_written_must_fit(powers):
    with pytest.raises(TypeError, match="mean_powers cannot write"):
        Kernel("glorx", "mean_powers")(np.zeros((2, 2)), 0, 0, powers)


def test_a_changed_source_is_compiled_again_and_its_error_is_told(tmp_path):
    source = tmp_path / "kernel.cpp"
    source.write_text("// KERNEL(none)\n")
    Libraries(tmp_path).build()
    assert Libraries(tmp_path).are_built
    source.write_text("// KERNEL(none)\nmisspelt;\n")
    assert not Libraries(tmp_path).are_built
    with pytest.raises(BuildError, match="misspelt"):
        Libraries(tmp_path).build()


@pytest.mark.parametrize("bits", range(FEWEST_BINS.bit_length() - 1, MOST_BINS.bit_length()))
def test_the_transform_agrees_with_numpy(bits):
    bins = 2**bits
    samples = np.random.default_rng(bits).normal(size=6 * bins).astype("f4").view("c8")
    spectrogram, back = Spectrogram(bins), np.zeros_like(samples)
    spectra = spectrogram.analyse_all(samples)
    expected = np.fft.fftshift(np.fft.fft(samples[bins : 2 * bins].astype(complex) * hann(bins)))
    rounding = 4 * bits * np.finfo(np.float32).eps
    assert np.abs(spectra[2] - expected).max() < rounding * np.sqrt(bins)
    spectrogram.synthesise(spectra, back)
    assert np.abs(back - samples)[bins // 2 : -bins // 2].max() < rounding


def test_the_portable_kernels_give_the_same_files(glorx, tmp_path, monkeypatch):
    """From the simulator's samples to the fix. On x86 with AVX2 these are two libraries."""
    results = []
    for variant in ("portable", "best"):
        monkeypatch.setenv("GLORX_KERNELS", variant)
        bands = "--band", "L1", "--band", "L1OC"
        glorx("simulate", "--out", tmp_path / "sky", "--seconds", 3, "--force", *bands)
        glorx("run", tmp_path / "sky.sigmf-meta", "--out", tmp_path / "out", *bands)
        names = "sky.sigmf-data", "out/receiver.dumps", "out/tracking.csv"
        results.append([(tmp_path / name).read_bytes() for name in names])
        shutil.rmtree(tmp_path / "out")
    assert results[0] == results[1] and b",L1OC," in results[0][-1]


def test_a_kernel_and_python_share_a_record():
    lock, symbols = start_lock(0.05), np.zeros(1, SYMBOL)
    symbols["periods"], symbols["snr"], symbols["edges"][0, 3] = 10, 1.0, 100
    edges = lock["for_edges"]
    watch_lock(lock, symbols, True)
    assert type(lock["against_signal"]) is float and lock["against_signal"] > 0
    assert edges.argmax() == 3
    with pytest.raises(TypeError, match="watch_lock"):
        watch_lock(Record(SYMBOL), symbols, True)
