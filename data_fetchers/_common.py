"""What the fetchers share: padding, cortical labels and the command line."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

import mne

# Seconds on each side of the window, for the band-pass filter and the lags.
PADDING = 1.25


def read_labels(
    subject: str, subjects_dir: Path, regions: Sequence[str]
) -> list[mne.Label]:
    """Read the named regions of the Desikan-Killiany parcellation, in that order."""
    labels = mne.read_labels_from_annot(subject, "aparc", subjects_dir=subjects_dir)
    by_name = {label.name: label for label in labels}
    unknown = [name for name in regions if name not in by_name]
    if unknown:
        raise ValueError(f"Unknown regions {unknown}. Use some of: {list(by_name)}.")
    return [by_name[name] for name in regions]


def run(
    load_epochs: Callable[[Path | None], mne.BaseEpochs], tmin: float, tmax: float
) -> None:
    """Save a data set's epochs to the file that the command line names."""
    parser = argparse.ArgumentParser(description="Save a public data set as Epochs.")
    parser.add_argument("out", type=Path, help="file to write, ending in -epo.fif")
    parser.add_argument("--path", type=Path, help="folder of MNE's data sets")
    parser.add_argument("--overwrite", action="store_true", help="replace the file")
    args = parser.parse_args()
    if args.out.exists() and not args.overwrite:
        parser.error(f"{args.out} exists. Pass --overwrite to replace it.")
    epochs = load_epochs(args.path)
    epochs.save(args.out, overwrite=args.overwrite)
    print(
        f"Wrote {len(epochs)} epochs of {', '.join(epochs.ch_names)} to {args.out}. "
        f"Fit them with tmin={tmin:g}, tmax={tmax:g}."
    )
