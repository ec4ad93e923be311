"""What real recordings of an unknown network show, and what comes back in halves.

The tables count the pooled fit's pairs, with those that have a caution apart. A pair is
replicated if ``stats.replicate`` has it, or one of its ghosts, in both halves of a
split. The agreement is that of the halves' evidence for edges, over both splits. A
fault of the instrument replicates as well as the brain does.

Run as ``python -m benchmarks.real_data``, with MSNET_TEST_DATA.
"""

from itertools import product
from typing import Any

import mne
import numpy as np
import pandas as pd

import mne_msnet as msn
from data_fetchers import eegbci

from .common import Repeat, print_header, print_row, run_parts
from .real_nulls import data_folder, hand_movement

EEG_BANDS = ((8, 12), (15, 25), (30, 45))
_MOST_NAMED = 8


def _counts(table: pd.DataFrame, ends: list[str]) -> list[str]:
    """Return "found (replicated)" for the pairs without a caution, and with one."""
    pairs = table.assign(plain=table.caution == "").groupby(ends)
    back, plain = pairs.replicated.any(), pairs.plain.any()
    return [f"{mask.sum()} ({back[mask].sum()})" for mask in (plain, ~plain)]


def _named(edges: pd.DataFrame) -> str:
    rows = edges.drop_duplicates(["source", "target"]).itertuples()
    names = [f"{row.source} → {row.target} ({row.caution or 'none'})" for row in rows]
    return ", ".join(names[:_MOST_NAMED] + ["..."] * (len(names) > _MOST_NAMED))


def compare(name: str, epochs: mne.BaseEpochs, bands: Any, **options: Any) -> None:
    """Print a row for each coupling and band, with and without ``align_channels``."""
    kinds = ("Edges", "Cautioned edges", "Links", "Cautioned links")
    columns = (f"{kind} (replicated)" for kind in kinds)
    print_header(name, "Channels", *columns, "Ghosts", "Agreement", "Edges (caution)")
    for coupling, (fmin, fmax) in product(("envelope", "waveform"), bands):
        for align in (True, False):
            net = msn.multiscale_connectivity(
                epochs,
                coupling=coupling,
                fmin=fmin,
                fmax=fmax,
                align_channels=align,
                mode="pooled",
                **options,
            )
            back = msn.stats.replicate(net)
            shifted = bool(net.settings["channel_delays"])
            print_row(
                [
                    f"{fmin}-{fmax} Hz, {coupling}s",
                    "aligned" if shifted else "in step" if align else "as recorded",
                    *_counts(back.edges, ["source", "target"]),
                    *_counts(back.links, ["node_a", "node_b"]),
                    len(net.ghosts),
                    f"{back.agreement.edges.mean():.2f}",
                    _named(back.edges),
                ]
            )
            if not shifted:  # the fit without alignment would be the same
                break


def motor_eeg(_: Repeat) -> None:
    """Print the table of 64 EEG channels that were sampled in turn, in 90 movements."""
    with mne.use_log_level("error"):
        epochs = eegbci.load_epochs(
            data_folder(), channels=None, average_reference=False
        )
        compare("Motor EEG", epochs, EEG_BANDS, tmin=eegbci.TMIN, tmax=eegbci.TMAX)


def without_mains(epochs: mne.BaseEpochs, freq: float = 50.0) -> mne.BaseEpochs:
    """Subtract each trial's best sinusoid, where trials are too short for a notch."""
    phase = 2 * np.pi * freq * epochs.times
    waves = np.c_[np.cos(phase), np.sin(phase)]
    mains = waves @ np.linalg.pinv(waves)
    return epochs.copy().apply_function(lambda x: x - x @ mains, channel_wise=False)


def task_meg(_: Repeat) -> None:
    """Print the table of ten MEG sensors, in 234 movements of a second."""
    with mne.use_log_level("error"):
        compare("Task MEG", hand_movement(), ((8, 14), *EEG_BANDS[1:]))
        compare("Task MEG, no mains", without_mains(hand_movement()), EEG_BANDS[2:])


if __name__ == "__main__":
    run_parts(__doc__, motor_eeg, task_meg)
