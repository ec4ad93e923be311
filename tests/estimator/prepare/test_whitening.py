"""Evening out the variance must not make a series foretell its causes."""

import numpy as np
from plain_series import noise

from mne_msnet.estimator.prepare import whitening


def test_the_variance_over_time_does_not_follow_single_spikes():
    spikes = (noise(0, 50, 1000) > 2.3) - 0.01
    strata = np.zeros(50, int)
    sd = whitening._sd_over_time(spikes / spikes.std(), strata)
    assert sd.min() > 0.6
    step = noise(1, 50, 1000) * np.where(np.arange(1000) < 500, 1, 3)
    sd = whitening._sd_over_time(step, strata)[0]
    assert sd[503:510].mean() > 2.5 * sd[490:497].mean()


def test_a_trials_own_variance_is_followed_only_if_it_says_nothing_of_the_sign():
    rate = np.exp(2 * np.sin(np.arange(4000) / 40))[None]
    skewed = rate * (noise(0, 1, 4000) + 0.5)
    assert whitening._running_sd(whitening._unit_power(skewed - skewed.mean())) == 1.0
    signed = whitening._unit_power(rate * noise(0, 1, 4000))
    assert np.corrcoef(whitening._running_sd(signed)[0], rate[0])[0, 1] > 0.95


def test_burgs_errors_are_an_autoregressions_innovations():
    white = noise(0, 30, 200)
    errors = whitening._innovations(noise(0, 30, 200, pole=0.8))
    assert np.corrcoef(errors[:, 1:].ravel(), white[:, 1:].ravel())[0, 1] > 0.999


def test_what_lies_beside_a_band_is_not_raised():
    freqs = np.arange(64) / 64
    cosines = noise(0, 200, 1, 64) * np.where(np.abs(freqs - 0.5) < 0.3, 1, 0.01)
    white = whitening.flatten_spectrum(
        whitening.fft.idct(cosines, norm="ortho"), band=True
    )
    power = np.mean(whitening.fft.dct(white, norm="ortho") ** 2, axis=(0, 1))
    assert power[2:10].max() < 1e-3 * power[20:44].min()
