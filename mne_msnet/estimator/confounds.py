"""What else could explain a pair's lag: the instrument, or an artefact.

A subject's rivals have the shape (2 + len(RIVALS), n_nodes, n_nodes). For each pair:

0. the part of its cross-products in the band that is odd in time, as a squared z value;
1. its squared coherence in the band;
2. and on: the part that each of ``RIVALS`` would give it, also as a squared z value.
"""

from collections.abc import Sequence

import numpy as np

RIVALS = ("channel delay", "channel filter", "heartbeat", "shared artefact", "mains")
# Empirical: the part of a pair's lag that a rival must reach. Its size is measured
# outside the band or the window, and so is rough.
_ENOUGH = 1 / 3


def name_rivals(
    rivals: Sequence[np.ndarray | None],
    source: np.ndarray,
    target: np.ndarray,
    *,
    waveform: bool,
) -> np.ndarray:
    """Name each pair's strongest rival, or give "" if none could explain it.

    A rival could if it is not much smaller than the pair's lag, and if it moves the
    test by a standard error or more. Squared z values add up over subjects, as they do
    for a bias that all share.

    Parameters
    ----------
    rivals : sequence of array or None
        One for each subject, with NaN for the nodes that it lacks. None if it has none.
    source, target : array of int, shape (n_pairs,)
        Their order does not matter.
    waveform : bool
        Whether the test was of waveforms. One of envelopes sees less of a lag, by the
        pair's coherence or more.
    """
    shown = [own[:, source, target] for own in rivals if own is not None]
    if not shown:
        return np.full(len(source), "", object)
    values = np.nan_to_num(np.array(shown, float))
    observed, expected = values[:, 0].sum(axis=0), values[:, 2:].sum(axis=0)
    felt = expected if waveform else np.sum(values[:, 2:] * values[:, 1:2], axis=0)
    could = (felt >= 1) & (expected >= _ENOUGH**2 * observed)
    strongest = np.where(could.any(axis=0), np.argmax(could * expected, axis=0), -1)
    return np.array([*RIVALS, ""], object)[strongest]
