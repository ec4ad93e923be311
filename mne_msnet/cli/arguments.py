"""The commands and their options."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from .. import __version__
from .band_words import LISTED, parse_band

# The BIDS entities that can be selected, by mne-bids' names for them.
_ENTITIES = ("subject", "session", "task", "run", "processing")

_FIT = """\
Fit a network to each subject, and write it with its tables, figures and report. An
Epochs file is a subject, and so is a folder of raw recordings. Raw recordings that
are named one by one are the runs of one subject. In BIDS, each subject, session and
task is fitted apart, and a root's results are a derivative data set. Otherwise, each
of several subjects gets a folder in --out. A subject that was finished with the same
input and settings is skipped, and other earlier results are moved to a folder named
previous-N.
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
    text = "Find what subjects share, from the results of fit."
    group = commands.add_parser(
        "group", help=text, description=text, allow_abbrev=False
    )
    for command in (demo, fit, group):
        add = command.add_argument
        add("--out", type=Path, required=True, metavar="DIR", help="the output folder")
        add("--seed", type=int, default=0, help="of all randomness (default: 0)")
        add("--n-jobs", type=int, metavar="N", help="workers; -1 is all cores")
        add("--verbose", action="store_true", help="show MNE's log, and tracebacks")
    for command in (demo, fit):
        command.add_argument(
            "--coupling",
            choices=("envelope", "waveform"),
            default="envelope",
            help="what nodes pass on (default: envelope); waveforms show much fainter "
            "coupling, but none of amplitude alone",
        )
    _add_input_options(fit)
    _add_event_options(fit)
    _add_source_options(fit)
    _add_analysis_options(fit)
    _add_group_options(group)
    return parser


def filters_of(args: argparse.Namespace) -> dict[str, list[str]]:
    """Return the labels that are asked for, by BIDS entity."""
    return {key: labels for key in _ENTITIES if (labels := getattr(args, key, None))}


def _add_group_options(group: argparse.ArgumentParser) -> None:
    add = group.add_argument
    text = "the --out folder of fit, or saved networks"
    add("results", nargs="+", type=Path, metavar="DIR", help=text)
    for entity in _ENTITIES[:3]:
        add(f"--{entity}", nargs="+", metavar="LABEL", help="keep these, in BIDS")
    _add_test_options(add, "two conditions or tags")


def _add_test_options(add: Callable[..., object], what: str) -> None:
    add("--alpha", type=float, default=0.05, help="chance of any false edge (0.05)")
    add(
        "--contrast",
        nargs=2,
        action="append",
        default=[],
        metavar=("A", "B"),
        help=f"{what} to contrast; may be repeated (default: each pair of up to four "
        "conditions)",
    )


def _add_input_options(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group(
        "input",
        "In the names of tables, operators and labels, {subject} stands for each "
        "subject's name, {folder} for its folder and {run} for a run's name.",
    ).add_argument
    text = "files that MNE reads, folders of them, or a BIDS root or subject"
    add("files", nargs="+", type=Path, metavar="FILE", help=text)
    add("--each", action="store_true", help="take every raw file as its own subject")
    for entity in _ENTITIES:
        add(f"--{entity}", nargs="+", metavar="LABEL", help="keep these, in BIDS")
    add(
        "--picks",
        nargs="+",
        metavar="NAME",
        help="channels or channel types; with --inverse, ROIs (default: the brain's)",
    )
    text = "channels or channel types to leave out; with --inverse, ROIs"
    add("--exclude", nargs="+", metavar="NAME", help=text)


def _add_event_options(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("events").add_argument
    add(
        "--events",
        nargs="+",
        metavar="NAME",
        help="annotations, trigger codes or conditions (default: all)",
    )
    text = (
        "cut consecutive windows of --tmin to --tmax: from the whole recording, or "
        "with --events from their durations"
    )
    add("--windows", action="store_true", help=text)
    text = "a TSV or CSV file for each run, with onset (s) and trial_type"
    add("--events-table", nargs="+", default=[], metavar="FILE", help=text)
    add("--metadata", metavar="FILE", help="a TSV or CSV file with a row per trial")
    add("--event-column", metavar="COLUMN", help="the column that names the conditions")
    add("--stim-channel", metavar="NAME", help="the channel of the triggers")
    add(
        "--stim-mask",
        type=_bits,
        metavar="BITS",
        help="its bits to read, as 255 or 0xff",
    )


def _add_source_options(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("sources").add_argument
    text = "a minimum-norm operator (-inv.fif), or LCMV filters (-lcmv.h5)"
    add("--inverse", metavar="FILE", help=text)
    add("--src", metavar="FILE", help="for LCMV: its forward model or source space")
    add(
        "--labels",
        nargs="+",
        metavar="FILE",
        help=".label or .annot files, JSON of name to vertices, or a volume atlas and "
        "optionally a table of its names",
    )
    add(
        "--roi-mode",
        choices=("max_power", "mean_flip"),
        default="max_power",
        help="follow each ROI's strongest source in the band (default), or its mean",
    )


def _bits(text: str) -> int:
    try:
        if 0 < (mask := int(text, 0)) < 2**63:
            return mask
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give a number such as 255 or 0xff, not {text!r}")


def _add_analysis_options(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("analysis").add_argument
    add("--tmin", type=float, metavar="S", help="the window's start (raw files: -0.5)")
    add("--tmax", type=float, metavar="S", help="the window's end (raw files: 2)")
    add("--fmin", type=float, metavar="HZ", help="(default: 8)")
    add("--fmax", type=float, metavar="HZ", help="(default: 12)")
    add(
        "--bands",
        nargs="+",
        type=parse_band,
        metavar="BAND",
        help=f"fit several bands, which share --alpha: {LISTED}, or limits in Hz as "
        "15-25 or mu=8-13",
    )
    add("--mode", choices=("auto", "single", "pooled", "guided"), default="auto")
    add("--preset", choices=("paper",), help="the published settings, not calibrated")
    add("--lags", type=int, metavar="N", help="(default: chosen from the data)")
    add("--keep-evoked", action="store_true", help="do not remove the evoked wave")
    text = "do not undo the instrument's delays between channels"
    add("--keep-delays", action="store_true", help=text)
    add("--keep-heartbeat", action="store_true", help="do not remove the heartbeat")
    add("--stats", action="store_true", help="add null bands and bootstrap intervals")
    add("--n-surrogates", type=int, default=199, metavar="N", help="for --stats (199)")
    text = "also align the histogram to a metadata column (s), or to a later event"
    add("--align", metavar="NAME", help=text)
    _add_test_options(add, "two conditions or metadata queries")
