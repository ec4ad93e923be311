"""MNE's somatosensory MEG (Lauri Parkkonen), as signals of sensorimotor ROIs.

Run as ``python -m data_fetchers.somato somato-epo.fif``.
"""

from collections.abc import Sequence
from pathlib import Path

import mne

from data_fetchers._common import PADDING, read_labels, run
from mne_msnet.source.label_epochs import label_epochs

TMIN, TMAX = -0.5, 2.0
EVENT_ID = {"stimulus": 1}
REGIONS = tuple(
    f"{name}-{hemi}"
    for name in ("postcentral", "precentral", "supramarginal")
    for hemi in ("lh", "rh")
)
REJECT = {"grad": 4000e-13}


def load_epochs(
    path: str | Path | None = None,
    *,
    regions: Sequence[str] = REGIONS,
    fmin: float = 8.0,
    fmax: float = 12.0,
) -> mne.EpochsArray:
    """Return ROI signals around the stimuli, downloading the data if need be.

    Parameters
    ----------
    path : path-like | None
        The folder that holds ``MNE-somato-data``. None uses MNE's default.
    regions : sequence of str
        Labels of the ``aparc`` parcellation.
    fmin, fmax : float
        The band that will be analysed, in which each ROI follows its strongest source.

    Returns
    -------
    rois : mne.EpochsArray, shape (n_epochs, n_regions, n_times)
        From ``TMIN`` to ``TMAX`` plus padding, by dSPM on the gradiometers.
    """
    root = mne.datasets.somato.data_path(path, update_path=False)
    derivatives = root / "derivatives"
    labels = read_labels("01", derivatives / "freesurfer" / "subjects", regions)
    raw = mne.io.read_raw_fif(root / "sub-01" / "meg" / "sub-01_task-somato_meg.fif")
    epochs = mne.Epochs(
        raw,
        mne.find_events(raw, stim_channel="STI 014"),
        EVENT_ID,
        TMIN - PADDING,
        TMAX + PADDING,
        baseline=(TMIN, 0.0),
        picks="grad",
        reject=REJECT,
        reject_tmin=TMIN,
        reject_tmax=TMAX,
        preload=True,
    )
    forward = mne.read_forward_solution(
        derivatives / "sub-01" / "sub-01_task-somato-fwd.fif"
    )
    noise_cov = mne.compute_covariance(epochs, tmin=TMIN, tmax=0.0, rank="info")
    inverse = mne.minimum_norm.make_inverse_operator(
        epochs.info, forward, noise_cov, rank="info"
    )
    return label_epochs(epochs, inverse, labels, mode="max_power", fmin=fmin, fmax=fmax)


if __name__ == "__main__":
    run(load_epochs, TMIN, TMAX)
