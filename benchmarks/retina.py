"""A retinal cell drives an LGN cell through one synapse: real data with a known answer.

Each of 20 pairs gives its first 200 s, cut into windows at arbitrary times. So the one
right edge is from the retina to the LGN, and no change point can be true unless it is
planted. The phase slope index (PSI) has the same samples and band, a t test at 5%, and
whichever length of window makes it right most often. All edges count, with a caution
or without.

Run as ``python -m benchmarks.retina``, with MSNET_TEST_DATA, or else it downloads
14 MB. ``--runs`` is the number of pairs.
"""

from collections.abc import Iterable
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne_connectivity import phase_slope_index
from scipy import stats

import mne_msnet as msn
from data_fetchers import retina_lgn

from .common import Repeat, print_header, print_row, run_parts
from .real_nulls import data_folder

RIGHT, WRONG = retina_lgn.CELLS, retina_lgn.CELLS[::-1]
# The band in which a delay of 3 ms shows in envelopes, and where the second is planted.
FAST = (30, 80)
SECOND = (1.5, 2.5)
_NEAR = 0.15
_N_BLOCKS = 20
_DURATIONS = (0.05, 0.1, 0.25, 0.5)

Band = tuple[float, float]


def cells(seed: int, duration: float = 4.0) -> mne.BaseEpochs:
    """Read a pair. Consecutive seeds give different ones."""
    pair = list(retina_lgn.PAIRS)[seed % len(retina_lgn.PAIRS)]
    return retina_lgn.load_epochs(data_folder(), pair=pair, duration=duration)


def fit(epochs: mne.BaseEpochs, band: Band | None, coupling: str) -> msn.DynamicNetwork:
    """Fit a band, or the counts themselves if it is None."""
    if band is None:
        return msn.fit_network(epochs, mode="pooled")
    return msn.multiscale_connectivity(
        epochs,
        coupling=coupling,
        fmin=band[0],
        fmax=band[1],
        tmin=retina_lgn.TMIN,
        tmax=retina_lgn.TMAX,
        mode="pooled",
    )


def _directions(edges: Iterable[tuple[str, str]]) -> dict[str, Any]:
    found = set(edges)
    return {"right": RIGHT in found, "wrong": WRONG in found}


def _score(net: msn.DynamicNetwork) -> dict[str, Any]:
    edges = net.edges
    return _directions(zip(edges.source, edges.target, strict=True)) | {
        "cautioned": (edges.caution != "").any(),
        "link only": edges.empty and not net.links.empty,
        "change": not net.change_points.empty,
    }


def half(seed: int, first: int) -> dict[str, Any]:
    """Score the counts of every other window of 2 s."""
    return _score(fit(cells(seed, 2.0)[first::2], None, "series"))


def whole(seed: int, band: Band, coupling: str) -> dict[str, Any]:
    """Score a band in all windows of 4 s."""
    return _score(fit(cells(seed), band, coupling))


def slope(seed: int, band: Band, duration: float) -> dict[str, Any]:
    """Score the phase slope index of windows of ``duration``, by a t test of blocks."""
    data = cells(seed).crop(retina_lgn.TMIN, retina_lgn.TMAX, include_tmax=False)
    n_times = round(duration * retina_lgn.SFREQ)
    cuts = data.get_data().swapaxes(0, 1).reshape(2, -1, n_times)
    # The blocks go through one call as more channels.
    cuts = cuts[:, : cuts.shape[1] // _N_BLOCKS * _N_BLOCKS]
    index = phase_slope_index(
        cuts.reshape(2 * _N_BLOCKS, -1, n_times).swapaxes(0, 1),
        indices=tuple(np.arange(2 * _N_BLOCKS).reshape(2, -1)),
        sfreq=retina_lgn.SFREQ,
        mode="fourier",
        fmin=band[0] - 1e-6,
        fmax=band[1] + 1e-6,
        verbose="error",
    )
    test = stats.ttest_1samp(index.get_data().ravel(), 0)
    found = [RIGHT if test.statistic > 0 else WRONG] if test.pvalue <= 0.05 else []
    return _directions(found)


def spliced(seed: int, band: Band | None, coupling: str) -> dict[str, Any]:
    """Take the LGN from a distant window but for one second, and time that second."""
    epochs = cells(seed)
    data = epochs.get_data()
    outside = (epochs.times < SECOND[0]) | (epochs.times >= SECOND[1])
    data[:, 1, outside] = np.roll(data[:, 1], len(data) // 3, axis=0)[:, outside]
    net = fit(mne.EpochsArray(data, epochs.info), band, coupling)
    changes = net.change_points[net.change_points.node == RIGHT[1]]
    near = [
        ((changes.kind == kind) & (abs(changes.time - time) <= _NEAR)).any()
        for kind, time in zip(("on", "off"), SECOND, strict=True)
    ]
    return _score(net) | {"timed": all(near), "extra": len(net.change_points) > 2}


def _print_counts(name: str, rows: pd.DataFrame, *columns: str) -> None:
    print_row(
        [name, len(rows), *(rows[key].sum() if key in rows else "" for key in columns)]
    )


def windows(repeat: Repeat) -> None:
    """Print the number of fits with each kind of finding, in arbitrary windows."""
    columns = ("right", "wrong", "cautioned", "link only", "change")
    print_header("Arbitrary windows", "Fits", *map(str.capitalize, columns))
    halves = pd.concat([repeat(half, first=first) for first in (0, 1)])
    _print_counts("Counts, in halves", halves, *columns)
    for band in (FAST, (15, 30), (8, 12)):
        name = f"{band[0]}-{band[1]} Hz"
        for coupling in ("envelope", "waveform"):
            rows = repeat(whole, band=band, coupling=coupling)
            _print_counts(f"{name}, {coupling}s", rows, *columns)
        tried = {
            duration: repeat(slope, band=band, duration=duration)
            for duration in _DURATIONS
            if duration * (band[1] - band[0]) >= 1  # a slope needs two frequencies
        }
        best = max(tried, key=lambda duration: tried[duration].right.sum())
        _print_counts(f"{name}, PSI in {best} s", tried[best], *columns)


def one_second(repeat: Repeat) -> None:
    """Print the number of fits that find and time a second of true coupling."""
    titles = ("Right", "Wrong", f"Both changes within {_NEAR} s", "Over two changes")
    print_header("Coupled for one second", "Fits", *titles)
    for band, coupling in ((None, "series"), (FAST, "envelope"), (FAST, "waveform")):
        name = f"{band[0]}-{band[1]} Hz, {coupling}s" if band else "Counts"
        rows = repeat(spliced, band=band, coupling=coupling)
        _print_counts(name, rows, "right", "wrong", "timed", "extra")


if __name__ == "__main__":
    run_parts(__doc__, windows, one_second, runs=len(retina_lgn.PAIRS))
