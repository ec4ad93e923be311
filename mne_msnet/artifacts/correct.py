"""Signed signals, read once and corrected once for all the bands that use them."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import mne
import numpy as np

from ..preprocessing.band_filter import plan_filtering
from ..preprocessing.band_options import Recipe, check_band
from ..preprocessing.make_epochs import without_bad_trials
from ..preprocessing.read_data import describe, read_ecg, read_samples
from ..results.layout import Layout
from ..utils.checks import check_flag
from ..utils.log import logger
from .align_channels import noted_delays, report
from .heartbeat import find_heartbeat, subtract_heartbeat
from .instrument import examine
from .measure_confounds import Suspects
from .transients import shared_transients, warn_of_transients
from .trial_subset import probe_of


class Recording(NamedTuple):
    """The corrected samples, shape (n_epochs, n_nodes, n_samples), and their origin.

    They begin at sample ``start`` of the layout's times. They are large, so let go of
    the recording before a fit. ``settings`` says what was corrected, in JSON's types:
    ``channel_delays`` in seconds by name, and ``heartbeat`` in beats a minute or None.
    """

    samples: np.ndarray
    start: int
    layout: Layout
    info: mne.Info
    settings: dict[str, Any]
    suspects: Suspects

    def within(self, span: slice) -> np.ndarray:
        """Return a view of a span of the epochs' samples."""
        return self.samples[..., span.start - self.start : span.stop - self.start]


def read_signals(
    epochs: mne.BaseEpochs,
    picks: Any,
    recipes: Sequence[Recipe],
    *,
    history: int,
    align_channels: bool,
    remove_heartbeat: bool,
) -> Recording:
    """Read the span that all recipes need, and correct the faults that it shows.

    A fault that is not to be corrected is still measured, for the cautions.
    """
    align_channels = check_flag("align_channels", align_channels)
    remove_heartbeat = check_flag("remove_heartbeat", remove_heartbeat)
    epochs = without_bad_trials(epochs)
    recording = read_as_recorded(epochs, picks, recipes, history=history)
    samples, names = recording.samples, recording.layout.names
    sfreq, settings = recording.layout.sfreq, dict(recording.settings)

    # The heart goes first: its two phases would pass for delays.
    clean, events = samples, []
    span = slice(recording.start, recording.start + samples.shape[2])
    if heart := find_heartbeat(samples, sfreq, partial(read_ecg, epochs, span)):
        clean = samples if remove_heartbeat else samples.copy()
        subtract_heartbeat(clean, heart, sfreq)
        events.append(("heartbeat", heart.beats))
        if remove_heartbeat:
            rate = heart.beats.per_minute(samples.shape, sfreq)
            settings["heartbeat"] = round(rate, 1)
            logger.info(f"Removed a heartbeat of {rate:.0f} beats a minute")
    if warn_of_transients(samples, sfreq) and (remove_heartbeat or not heart):
        events.append(("shared artefact", shared_transients(samples, sfreq)))

    before = settings["channel_delays"]
    alignment, lags = examine(
        probe_of(clean, sfreq),
        lambda: clean,
        recording.info,
        names,
        align=align_channels and not before.keys() & set(names),
        aligned_before=bool(before),
    )
    if alignment is not None:
        alignment.apply(samples, sfreq)
        settings["channel_delays"] = before | report(alignment, names)
    return recording._replace(settings=settings, suspects=Suspects(lags, tuple(events)))


def read_as_recorded(
    epochs: mne.BaseEpochs, picks: Any, recipes: Sequence[Recipe], *, history: int
) -> Recording:
    """Read the span that all recipes need, of epochs that are rid of bad trials."""
    layout = describe(epochs, picks)
    for recipe in recipes:
        check_band(recipe, epochs.info)
    spans = [plan_filtering(recipe, layout, history).span for recipe in recipes]
    span = slice(min(own.start for own in spans), max(own.stop for own in spans))
    samples = read_samples(epochs, layout.names, span)
    settings = {"channel_delays": noted_delays(epochs.info), "heartbeat": None}
    return Recording(samples, span.start, layout, epochs.info, settings, Suspects())
