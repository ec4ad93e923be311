"""Two files of one recording, such as a run and its filtered or cleaned copy.

Headers cannot tell them from two runs, since anonymised runs share their date and
length, and an export loses both. So the signals are compared.
"""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import mne
import numpy as np

_SECONDS = 60.0
_CHANNELS = 8
# The mean R of n independent phase differences exceeds z / sqrt(n) with the chance
# exp(-z**2). The taper halves n, so that z = 5 mistakes 4 in a million pairs of runs.
_Z = 5.0


def refuse_copies(
    runs: dict[Path, mne.io.BaseRaw], names: Sequence[str], band: tuple[float, float]
) -> None:
    """Refuse two runs whose channels have the same phases throughout the band."""
    probes = list(names[:: -(-len(names) // _CHANNELS)])
    for (path, raw), (other_path, other) in combinations(runs.items(), 2):
        if _same_signal([raw, other], probes, band):
            raise ValueError(
                f"{path} and {other_path} hold the same recording, whose trials would "
                "count twice. Name the files to use, with only one of these two."
            )


def _same_signal(
    pair: list[mne.io.BaseRaw], names: list[str], band: tuple[float, float]
) -> bool:
    lengths = np.array([raw.n_times / raw.info["sfreq"] for raw in pair])
    offsets = np.zeros(2)
    if np.ptp(lengths) > 1:  # a cropped FIF file still knows when it began
        firsts = np.array([raw.first_time for raw in pair])
        offsets = firsts.max() - firsts
    seconds = np.floor(min(_SECONDS, *(lengths - offsets)))
    bins = np.arange(int(band[0] * seconds), int(band[1] * seconds))
    if len(bins) <= _Z**2 or seconds < 1:
        return False
    spectra = []
    for raw, offset in zip(pair, offsets, strict=True):
        start, count = (round(time * raw.info["sfreq"]) for time in (offset, seconds))
        data = np.nan_to_num(raw.get_data(names, start, start + count, verbose="error"))
        data -= data.mean(axis=1, keepdims=True)
        spectrum = np.fft.rfft(data * np.hanning(data.shape[1]), count)
        spectra.append(spectrum.take(bins, axis=1, mode="clip"))
    cross = spectra[0] * spectra[1].conj()
    agreement = np.abs(np.mean(cross / np.where(cross, np.abs(cross), 1), axis=1))
    return bool(np.median(agreement) > _Z / np.sqrt(len(bins)))
