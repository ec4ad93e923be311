"""The samples of Epochs, read once for all the bands that use them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mne
import numpy as np

from ..results.layout import Layout
from .band_filter import plan_filtering
from .band_options import BandOptions, check_band
from .make_epochs import without_bad_trials
from .read_data import describe, read_samples


class Recording(NamedTuple):
    """A copy of the signed signals that the filters need, which corrections may change.

    Attributes
    ----------
    samples : array, shape (n_epochs, n_nodes, n_samples)
        The largest array of a fit, so let go of the recording once it is filtered.
    start : int
        The index of its first sample among the layout's times.
    layout : Layout
        The picked channels, and the times and trials of the Epochs.
    epochs : mne.Epochs
        Where the samples came from, without any trials that were rejected.
    """

    samples: np.ndarray
    start: int
    layout: Layout
    epochs: mne.BaseEpochs

    @property
    def info(self) -> mne.Info:
        """The measurement info of the Epochs."""
        return self.epochs.info

    def within(self, span: slice) -> np.ndarray:
        """Return a view of the samples in a span of the Epochs' times."""
        return self.samples[..., span.start - self.start : span.stop - self.start]


def read_recording(
    epochs: mne.BaseEpochs, picks: Any, bands: Sequence[BandOptions]
) -> Recording:
    """Check the Epochs, and copy the span of time that the bands' filters need."""
    epochs = without_bad_trials(epochs)
    layout = describe(epochs, picks)
    for band in bands:
        check_band(band, epochs.info)
    spans = [plan_filtering(band, layout).span for band in bands]
    span = slice(min(span.start for span in spans), max(span.stop for span in spans))
    samples = read_samples(epochs, layout.names, span)
    return Recording(samples, span.start, layout, epochs)
