"""Cautions: whether the instrument or an artefact could explain a pair's lag."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# Empirical: the fraction of a pair's lag that a confound must reach. It is well under 1
# because the confound is measured outside the band or the window, and so roughly.
_MIN_FRACTION = 1 / 3


class Confounds(NamedTuple):
    """One recording's measures of every pair, each of shape (n_nodes, n_nodes).

    Attributes
    ----------
    lag
        The part of the pair's cross-products in the band that changes sign when time
        is reversed, as a squared z value.
    coherence
        The pair's squared coherence in the band.
    channel_delay, channel_filter, heartbeat, shared_artefact, mains
        The ``lag`` that each of these would give the pair by itself.
    """

    lag: np.ndarray
    coherence: np.ndarray
    channel_delay: np.ndarray
    channel_filter: np.ndarray
    heartbeat: np.ndarray
    shared_artefact: np.ndarray
    mains: np.ndarray


# Each caution, as the tables spell it, and the field that measures it.
CONFOUNDS = {
    "channel delay": "channel_delay",
    "channel filter": "channel_filter",
    "heartbeat": "heartbeat",
    "shared artefact": "shared_artefact",
    "mains": "mains",
}


def name_confounds(
    confounds: Sequence[Confounds | None],
    source: np.ndarray,
    target: np.ndarray,
    *,
    waveform: bool,
) -> np.ndarray:
    """Name each pair's strongest confound, or give "" if none could explain the pair.

    A confound could explain a pair if it is not much smaller than the pair's lag, and
    if it moves the test by a standard error or more. In a group the squared z values
    add up over subjects, as they do for a bias that all subjects share.

    Parameters
    ----------
    confounds : sequence of Confounds or None
        One for each subject, with NaN for the nodes that the subject lacks.
    source, target : array of int, shape (n_pairs,)
        The pairs' nodes, in either order.
    waveform : bool
        Whether the test was of waveforms. A test of envelopes sees less of a lag, by
        the pair's coherence or more.
    """
    subjects = [subject for subject in confounds if subject is not None]
    if not subjects:
        return np.full(len(source), "", object)

    def gather(field: str) -> np.ndarray:
        values = [getattr(subject, field)[source, target] for subject in subjects]
        return np.nan_to_num(np.array(values, float))

    sizes = np.array([gather(field) for field in CONFOUNDS.values()])
    observed, expected = gather("lag").sum(axis=0), sizes.sum(axis=1)
    in_test = expected.copy()
    if not waveform:
        # Nodes share the amplitude of line noise too, so envelopes see that in full.
        lessened = np.array(list(CONFOUNDS)) != "mains"
        in_test[lessened] = np.sum(sizes[lessened] * gather("coherence"), axis=1)
    plausible = (in_test >= 1) & (expected >= _MIN_FRACTION**2 * observed)
    strongest = np.argmax(plausible * expected, axis=0)
    strongest[~plausible.any(axis=0)] = -1
    return np.array([*CONFOUNDS, ""], object)[strongest]
