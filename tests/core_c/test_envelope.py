import numpy as np
import pytest
from scipy.ndimage import median_filter

from core_c import Windows
from core_c._native import lib

SAMPLES = np.arange(5003)
CARRIER = np.exp(2j * np.pi * 0.217 * SAMPLES)
KNOWN = (SAMPLES < 900) | (SAMPLES > 1100)


def everything(values):
    windows = Windows(KNOWN, 14)
    envelope = windows.envelope(values * KNOWN, CARRIER)
    noise = windows.noise(envelope)
    smooth = windows.smoothed(envelope, noise, like=np.abs(envelope), beside=envelope / 9)
    return envelope, noise, smooth, windows.wave(smooth, CARRIER), windows.stands_out(envelope)


def test_each_path_agrees_with_the_plain_one(vector_path, rng):
    values = (3 + np.sin(SAMPLES / 300)) * CARRIER.imag + rng.normal(0, 1, len(SAMPLES))
    found = everything(values)
    lib.mag_vector_limit(lib.MAG_VECTOR_BASELINE)
    for own, plain in zip(found, everything(values), strict=True):
        np.testing.assert_allclose(own, plain, rtol=0, atol=1e-4)


def test_a_wave_stands_out_and_noise_does_not(vector_path, rng):
    noise = rng.normal(0, 1, len(SAMPLES))
    assert everything(noise + 0.5 * CARRIER.real)[-1]
    assert not everything(noise)[-1]


@pytest.mark.parametrize("hops", [16, 17, 400])
def test_noise_follows_the_moving_median_of_third_differences(vector_path, rng, hops):
    windows = Windows(np.ones(10 * hops, bool), 10)
    envelope = rng.integers(0, 4, hops + 3) + 1j * rng.integers(0, 4, hops + 3)  # with many ties
    first, last = np.flatnonzero(windows.cover > 0.9)[[0, -1]]
    rough = np.abs(np.diff(envelope[first : last + 1], 3)) ** 2
    expected = median_filter(rough, min(161, len(rough) | 1), mode="reflect")
    ratios = windows.noise(envelope)[first : last - 2] / expected
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-12)


def test_arrays_of_the_wrong_length_are_refused():
    windows = Windows(KNOWN, 14)
    with pytest.raises(ValueError, match="shape"):
        windows.envelope(np.zeros(len(SAMPLES)), CARRIER[1:])
    with pytest.raises(ValueError, match="shape"):
        windows.noise(CARRIER)
