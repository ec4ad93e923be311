"""The commands and their options."""

import argparse
from pathlib import Path
from typing import NoReturn

from .. import __version__

_FIT = """\
Fit a network to each subject, and write it with its tables, figures and report.
An Epochs file is a subject, and so is a folder of raw recordings. Raw recordings
that are named one by one are the runs of one subject. With several subjects, each
gets a folder in --out. A subject that was finished with the same input and settings
is skipped, and other earlier results are moved to a folder named previous-N.
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"mne_msnet: error: {message} (see {self.prog} --help)\n")


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of the command line."""
    parser = _Parser(
        prog="mne_msnet",
        description="Directed networks that change over time, from MEG and EEG.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    text = "Simulate an MEG experiment, and analyse it from sensors to figures."
    demo = commands.add_parser("demo", help=text, description=text, allow_abbrev=False)
    fit = commands.add_parser(
        "fit", help="Analyse Epochs or raw files.", description=_FIT, allow_abbrev=False
    )
    for command in (demo, fit):
        add = command.add_argument
        add("--out", type=Path, required=True, metavar="DIR", help="the output folder")
        add("--seed", type=int, default=0, help="of all randomness (default: 0)")
        add("--n-jobs", type=int, metavar="N", help="workers; -1 is all cores")
        add("--verbose", action="store_true", help="show MNE's log, and tracebacks")
    _add_input_options(fit)
    _add_analysis_options(fit)
    return parser


def _add_input_options(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("input").add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="files that MNE reads")
    add("--each", action="store_true", help="take every raw file as its own subject")
    add(
        "--events",
        nargs="+",
        metavar="NAME",
        help="annotations, trigger codes or an Epochs file's conditions (default: all)",
    )
    add(
        "--picks",
        nargs="+",
        metavar="NAME",
        help="channels or channel types; with --inverse, ROIs (default: all data)",
    )
    add(
        "--inverse",
        metavar="FILE",
        help="a minimum-norm operator; here and in --labels, {subject} stands for each "
        "subject's name and {folder} for the folder of its data",
    )
    add(
        "--labels",
        nargs="+",
        metavar="FILE",
        help=".label or .annot files, a volume atlas, or JSON of name to vertices",
    )


def _add_analysis_options(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("analysis").add_argument
    add("--tmin", type=float, metavar="S", help="the window's start (raw files: -0.5)")
    add("--tmax", type=float, metavar="S", help="the window's end (raw files: 2)")
    add("--fmin", type=float, metavar="HZ", default=8.0, help="(default: 8)")
    add("--fmax", type=float, metavar="HZ", default=12.0, help="(default: 12)")
    add("--mode", choices=("auto", "single", "pooled", "guided"), default="auto")
    add("--preset", choices=("paper",), help="the published recipe, not calibrated")
    add("--lags", type=int, metavar="N", help="(default: chosen from the data)")
    add("--alpha", type=float, default=0.05, help="chance of any false edge (0.05)")
    add("--stats", action="store_true", help="add null bands and bootstrap intervals")
    add("--n-surrogates", type=int, default=199, metavar="N", help="for --stats (199)")
