"""Small arrays with known coupling, and the estimator's stages without MNE's cost."""

import mne
import numpy as np
from scipy import signal, stats

from mne_msnet.estimator.fit import Fit
from mne_msnet.estimator.model import Model
from mne_msnet.estimator.prepare.prepare_series import Study, prepare
from mne_msnet.estimator.series import Series, TrialInfo
from mne_msnet.estimator.units import Trials


def noise(seed, *shape, pole=0.0):
    """Return a stationary AR(1) series of unit variance."""
    white = np.random.default_rng(seed).standard_normal(shape)
    if not pole:
        return white
    scale = np.sqrt(1 - pole**2)
    white[..., 0] /= scale
    return signal.lfilter([scale], [1, -pole], white)


def drive(data, source, target, gain, lag=1):
    """Add a source's past to a target in place; the gain may vary by trial and time."""
    data[:, target] += gain * np.roll(data[:, source], lag, axis=-1)
    return data


def windows(recording, starts, length):
    return np.array([recording[:, start : start + length] for start in starts])


def make_events(n_epochs, codes=1, samples=None):
    samples = np.arange(n_epochs) if samples is None else samples
    return np.column_stack(np.broadcast_arrays(samples, 0, codes))


def as_epochs(data, codes=1, samples=None, sfreq=10.0, event_id=None):
    info = mne.create_info(data.shape[1], sfreq, "misc")
    events = make_events(len(data), codes, samples)
    return mne.EpochsArray(data, info, events, 0, event_id, verbose="error")


def make_model(**changes):
    """By default every edge needs a lead, as among envelopes."""
    usual = {
        "penalty": "calibrated",
        "partition": "recursive",
        "search": "auto",
        "lags": 2,
        "alpha": 0.05,
        "min_size": 4,
        "split_penalty": 1.5,
        "smoothed": False,
        "coupling": "envelope",
    }
    return Model(**usual | changes)


def as_series(data, conditions=None, onsets=None, **fields):
    """Take data as already prepared."""
    return Series(
        values=data,
        history=0,
        trials=TrialInfo(np.full(len(data), -1), conditions, onsets),
        **fields,
    )


def prepared(data, codes=1, samples=None, **fields):
    study = Study(
        values=data,
        history=0,
        events=make_events(len(data), codes, samples),
        names=list(map(str, range(data.shape[1]))),
        **{"smoothed": False, "coupling": "envelope"} | fields,
    )
    return prepare(study, lags=2, pooled=True, noise_std=None, n_jobs=1)[0]


def pairs_in(segments):
    targets = segments.target
    return set(zip(segments.source.tolist(), targets.tolist(), strict=True))


def pooled_fit(series, **changes):
    """Its bounds are rows, which begin ``lags`` samples late."""
    return Fit(Trials(series, make_model(**{"pooled": True} | changes)), "pooled")


def pooled_pairs(series, **changes):
    return pairs_in(pooled_fit(series, **changes).edges.pooled)


def assert_rate_at_most(outcomes, rate):
    """Fail if so many are true that this rate would give as many once in 500 times."""
    outcomes = [bool(outcome) for outcome in outcomes]
    most = stats.binom.isf(0.002, len(outcomes), rate)
    assert sum(outcomes) <= most, f"{sum(outcomes)} of {len(outcomes)}"
