"""MNE's audiovisual sample MEG, as signals of auditory, visual and parietal ROIs.

Run as ``python -m data_fetchers.sample sample-epo.fif``.
"""

from collections.abc import Sequence
from pathlib import Path

import mne

from data_fetchers._common import PADDING, read_labels, run
from mne_msnet.source.label_epochs import label_epochs

TMIN, TMAX = -0.5, 1.0
EVENT_ID = {
    "auditory/left": 1,
    "auditory/right": 2,
    "visual/left": 3,
    "visual/right": 4,
}
REGIONS = tuple(
    f"{name}-{hemi}"
    for name in ("transversetemporal", "lateraloccipital", "superiorparietal")
    for hemi in ("lh", "rh")
)
REJECT = {"grad": 4000e-13, "mag": 4e-12}


def load_epochs(
    path: str | Path | None = None,
    *,
    regions: Sequence[str] = REGIONS,
    fmin: float = 8.0,
    fmax: float = 12.0,
) -> mne.EpochsArray:
    """Return ROI signals around tones and checkerboards, downloading if need be.

    Parameters
    ----------
    path : path-like | None
        The folder that holds ``MNE-sample-data``. None uses MNE's default.
    regions : sequence of str
        Labels of the ``aparc`` parcellation.
    fmin, fmax : float
        The band that will be analysed, in which each ROI follows its strongest source.

    Returns
    -------
    rois : mne.EpochsArray, shape (n_epochs, n_regions, n_times)
        From ``TMIN`` to ``TMAX`` plus padding, by dSPM with the set's own operator.
    """
    root = mne.datasets.sample.data_path(path, update_path=False)
    labels = read_labels("sample", root / "subjects", regions)
    folder = root / "MEG" / "sample"
    epochs = mne.Epochs(
        mne.io.read_raw_fif(folder / "sample_audvis_filt-0-40_raw.fif"),
        mne.read_events(folder / "sample_audvis_filt-0-40_raw-eve.fif"),
        EVENT_ID,
        TMIN - PADDING,
        TMAX + PADDING,
        baseline=None,
        reject=REJECT,
        reject_tmin=TMIN,
        reject_tmax=TMAX,
    )
    inverse = mne.minimum_norm.read_inverse_operator(
        folder / "sample_audvis-meg-oct-6-meg-inv.fif"
    )
    return label_epochs(epochs, inverse, labels, mode="max_power", fmin=fmin, fmax=fmax)


if __name__ == "__main__":
    run(load_epochs, TMIN, TMAX)
