"""The group command: from the results of ``fit`` to what the subjects share."""

import argparse
import os
import re
from collections.abc import Iterator
from pathlib import Path

from ..api.fit_group import fit_group
from ..report.contrasts import run_contrasts, usual_contrasts
from ..results.dynamic_network import read_network
from ..utils.checks import check_number, name_list
from .analyses import Analyses, group_contrasts
from .arguments import filters_of
from .folder import Destination
from .messages import Warned, tell, tell_warnings, working
from .outputs import Fitted, write_results
from .people import Result, check_one_each, identify
from .readers.account import Account
from .readers.bids import passes
from .readers.request import Filters

_KEY = "group"


def run_group(args: argparse.Namespace) -> int:
    """Fit the group of the networks in some folders, and write it as a subject's."""
    warned, account = Warned(), Account()
    with working(args.verbose, warned):
        bands = find_networks(args.results, filters_of(args), account)
        if args.out.resolve() in [f.parent for files in bands.values() for f in files]:
            raise ValueError(f"--out {args.out} holds a subject. Use another folder.")
        alpha = check_number("--alpha", args.alpha, 0, 1) / len(bands)
        fits = {}
        for band, files in bands.items():
            network = fit_group(files, alpha=alpha, n_jobs=args.n_jobs)
            asked = group_contrasts(network, args.contrast) or usual_contrasts(network)
            tests = run_contrasts(network, asked, args.seed, args.n_jobs, len(bands))
            fits[band] = Fitted(network, Analyses(contrasts=tests))
        account.warnings = warned.texts()
        title, destination = f"Group of {len(network)} subjects", Destination(args.out)
        summary = write_results(destination, _KEY, title, fits, account, args.n_jobs)
    tell_warnings(warned.texts())
    tell("\n".join(summary))
    return 0


def find_networks(
    paths: list[Path], filters: Filters, account: Account
) -> dict[str, list[Path]]:
    """Return each band's network of each subject, refusing any that would count twice.

    A lone band is named "".
    """
    files = []
    for path in paths:
        if not path.exists():
            raise FileNotFoundError(f"There is no folder {path}. Check the path.")
        for file in _hdf5_files(path) if path.is_dir() else [path]:
            if reason := _why_not(file, path):
                account.leave_out("Files", [str(file)], reason)
            else:
                files.append(Path(os.path.abspath(file)))
    results: list[Result] = []
    # Of several paths to one file, the one without a link is kept.
    for result in sorted(identify(files), key=lambda r: r.file != r.file.resolve()):
        if not passes(result.entities, filters):
            account.leave_out("Files", [result.name], "not selected")
        elif any(result.file.samefile(other.file) for other in results):
            account.leave_out("Files", [result.name], "a link to a result that is used")
        else:
            account.use("Files", [result.name])
            results.append(result)
    if not results:
        raise ValueError(
            f"{name_list(list(map(str, paths)))} holds no wanted network. Name the "
            "--out folder of mne_msnet fit, and check --subject, --session and --task."
        )
    bands = _by_band(results)
    for of_band in bands.values():
        check_one_each(of_band)
    if len(bands) > 1 and ("" in bands or len(set(map(len, bands.values()))) > 1):
        counts = [f"{len(kept)} of {band or 'none'}" for band, kept in bands.items()]
        raise ValueError(
            f"The results differ in their bands: {', '.join(counts)}. Fit all subjects "
            "with the same --bands, or name the files of one band."
        )
    return {band: [r.file.resolve() for r in kept] for band, kept in bands.items()}


def _by_band(results: list[Result]) -> dict[str, list[Result]]:
    """Sort the networks of ``fit_bands`` by their band, from low to high."""
    bands: dict[str, list[Result]] = {}
    lowest = {}
    for result in results:
        try:
            settings = read_network(result.file).settings
        except ValueError:  # the fit says what is wrong, once the people are counted
            settings = {}
        band = settings.get("band", "")
        bands.setdefault(band, []).append(result)
        lowest[band] = settings.get("fmin", 0)
    if len(bands.keys() - {""}) < 2:
        return {"": results}
    return {band: bands[band] for band in sorted(bands, key=lowest.__getitem__)}


def _hdf5_files(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Yield the HDF5 files below a folder, through links but not in circles."""
    for path in sorted(folder.iterdir()):
        if path.is_dir():
            if path.resolve() not in (trail := (*above, folder.resolve())):
                yield from _hdf5_files(path, trail)
        elif path.suffix == ".h5" or not path.exists():
            yield path


def _why_not(file: Path, named: Path) -> str:
    """Return why a file that was found is no subject's result, or ""."""
    parts = file.relative_to(named).parts
    if any(re.fullmatch(r"previous-\d+|\..*", name) for name in parts):
        return "earlier or unfinished results"
    if not file.exists():
        return "a link to nothing"
    if parts and not file.name.endswith("msnet.h5"):
        return "its name does not end in msnet.h5; if it is a network, name the file"
    receipt = Destination(file.resolve().parent).receipt()
    return "a group's results" if receipt["key"] == _KEY else ""
