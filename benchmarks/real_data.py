"""What the default call shows in real recordings, and in their odd and even trials.

Run as ``python -m benchmarks.real_data``, with MSNET_TEST_DATA.
"""

from typing import Any

import mne

import mne_msnet as msn

from .common import print_header, print_row
from .real_nulls import eeg_epochs, eeg_recording, hand_movement


def _pairs(network: msn.DynamicNetwork, table: str) -> set[tuple[str, str]]:
    """Return the pairs of the pooled fit, or of any condition's."""
    fits = [network.pooled, *network.conditions.values()]
    rows = (row for fit in fits for row in getattr(fit, table).values)
    return {(row[1], row[2]) for row in rows}


def compare(name: str, epochs: mne.BaseEpochs, **options: Any) -> None:
    """Print how many pairs all, odd and even trials have, and both halves."""
    fits = [
        msn.multiscale_connectivity(part, **options)
        for part in (epochs, epochs[::2], epochs[1::2])
    ]
    for table in ("edges", "links"):
        whole, odd, even = (_pairs(fit, table) for fit in fits)
        shown = sorted(whole) if len(whole) <= 8 else ""
        print_row([name, table, *map(len, (whole, odd, even, odd & even)), shown])


def main() -> None:
    """Print the table."""
    print_header("Recording", "Of", "All", "Odd", "Even", "Both", "Pairs in all")
    with mne.use_log_level("error"):
        compare("Task MEG, 8-12 Hz", hand_movement())
        compare("Task MEG, 8-14 Hz", hand_movement(), fmax=14)
        compare("EEG, six channels", eeg_epochs(), tmin=-1, tmax=3)
        cues: Any = ["T1", "T2"]
        epochs = mne.Epochs(eeg_recording(), None, cues, -2.2, 4.2, None, preload=True)
        compare("EEG, 64 channels", epochs, tmin=-1, tmax=3)


if __name__ == "__main__":
    main()
