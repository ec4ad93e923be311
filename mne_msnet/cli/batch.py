"""The fit command: read, fit and write each subject, even if another one fails."""

import argparse
import re
import sys
from dataclasses import fields, replace
from typing import Any, NamedTuple

import joblib
import mne

from .. import __version__
from ..api.fit_bands import fit_bands
from ..api.multiscale_connectivity import multiscale_connectivity
from ..estimator.prepare.lags import MAX_LAGS
from ..preprocessing.band_filter import BandFilter
from ..preprocessing.band_options import BandOptions
from ..report.contrasts import run_contrasts, usual_contrasts
from ..results.dynamic_network import DynamicNetwork
from ..utils.parallel import run_tasks
from ..utils.reading import FileWarning
from .analyses import Analyses, align_histogram, choose_contrasts, run_statistics
from .arguments import filters_of
from .band_words import bands_of
from .folder import Destination, start_derivative
from .messages import Warned, describe_error, tell, tell_warnings, working
from .outputs import Fitted, write_results
from .people import origin_of
from .readers.bids import is_root
from .readers.formats import is_epochs_file
from .readers.load import load
from .readers.request import Request, Subject
from .readers.subjects import find_subjects

_ANALYSIS = ("tmin", "tmax", "coupling", "mode", "preset", "lags", "alpha")
_RAW_WINDOW = (-0.5, 2.0)


class Outcome(NamedTuple):
    """What to print about one subject."""

    summary: list[str]
    warnings: list[str]
    error: str | None = None


def run_fit(args: argparse.Namespace) -> int:
    """Fit every subject, and return 1 if any failed."""
    bands_of(args)
    if args.coupling == "waveform" and args.preset:
        raise ValueError(
            "--preset paper is for envelopes, and has no meaning with "
            "--coupling waveform. Leave one of them out."
        )
    subjects = find_subjects(args.files, each=args.each, filters=filters_of(args))
    many = len(subjects) > 1
    _check_files(args, subjects)
    if any(subject.derivative for subject in subjects):
        start_derivative(args.out, [p for p in args.files if is_root(p.resolve())])
    args.out.mkdir(parents=True, exist_ok=True)
    tasks = [
        (subject, args, _destination(subject, args, many), 1 if many else args.n_jobs)
        for subject in subjects
    ]
    outcomes = run_tasks(_try_subject, tasks, len(tasks), args.n_jobs, None)
    failed = 0
    for subject, outcome in zip(subjects, outcomes, strict=True):
        prefix = f"{subject.name}: " if many else ""
        tell_warnings(outcome.warnings, prefix)
        if outcome.error:
            failed += 1
            tell(f"mne_msnet: error: {prefix}{outcome.error}", sys.stderr)
        else:
            tell(prefix + "\n".join(outcome.summary))
    if many:
        tell(f"{len(subjects) - failed} of {len(subjects)} subjects are finished.")
    return int(failed > 0)


def _check_files(args: argparse.Namespace, subjects: list[Subject]) -> None:
    """Refuse a file of one person's that would be applied to several."""
    if bool(args.inverse) != bool(args.labels) or (args.src and not args.inverse):
        raise ValueError("--inverse and --labels go together. Give both.")
    people = {subject.placeholders.get("subject", subject.name) for subject in subjects}
    for pattern in filter(None, [args.inverse, args.metadata, *args.events_table]):
        if len(people) > 1 and not re.search("{(subject|folder|run)}", pattern):
            raise ValueError(
                f"Each subject needs its own {pattern}. Use {{subject}} or {{folder}} "
                "in the name."
            )


def _destination(subject: Subject, args: argparse.Namespace, many: bool) -> Destination:
    if subject.derivative:
        return Destination(args.out / subject.derivative, subject.name)
    return Destination(args.out / subject.name if many else args.out)


def _try_subject(
    subject: Subject,
    args: argparse.Namespace,
    destination: Destination,
    n_jobs: int | None,
) -> Outcome:
    """Fit one subject, and turn any error into a message."""
    warned = Warned()
    try:
        with working(args.verbose, warned):
            summary = _fit_subject(subject, args, destination, n_jobs, warned)
    except Exception as error:
        if args.verbose:
            sys.excepthook(type(error), error, error.__traceback__)
        # What a reader said may explain the error.
        return Outcome([], warned.texts(FileWarning), describe_error(error))
    return Outcome(summary, warned.texts())


def _fit_subject(
    subject: Subject,
    args: argparse.Namespace,
    destination: Destination,
    n_jobs: int | None,
    warned: Warned,
) -> list[str]:
    request = _request(args)
    by_band, nodes, person, account = load(subject, request)
    destination = replace(destination, origin=origin_of(subject.files, person))
    epochs = by_band[0]
    options = {name: getattr(args, name) for name in _ANALYSIS}
    start, end = request.window
    # If a raw file holds short stored epochs, all their time is analysed, as in Epochs.
    if not is_epochs_file(subject.files[0]) and epochs.tmin < start < end < epochs.tmax:
        options["tmin"], options["tmax"] = start, end
    options["picks"] = nodes
    if args.keep_evoked:
        options["remove_evoked"] = False
    options["align_channels"] = not args.keep_delays
    options["remove_heartbeat"] = not args.keep_heartbeat
    asked = choose_contrasts(epochs, args.contrast, args.mode)
    seed = args.seed if args.stats or len(epochs.event_id) > 1 or asked else None
    extras = (args.stats and args.n_surrogates, args.align, args.contrast, seed)
    key = _fingerprint(by_band, request.bands, options, extras)
    if destination.is_finished(key):
        reason = "is finished, with the same input and settings"
        return [f"Skipped: {destination.folder} {reason}.", *account.lines()]
    networks = _fit(by_band, request, n_jobs=n_jobs, verbose="info", **options)
    del epochs, by_band
    fits = {}
    for band, network in networks.items():
        analyses = Analyses()
        if args.stats:
            analyses = run_statistics(network, args.n_surrogates, args.seed, n_jobs)
        contrasts = asked or usual_contrasts(network)
        aligned = align_histogram(network, args.align, account) if args.align else None
        tests = run_contrasts(network, contrasts, args.seed, n_jobs, len(networks))
        analyses = analyses._replace(contrasts=tests, aligned=aligned)
        fits[band] = Fitted(network, analyses)
    account.warnings = warned.texts()
    return write_results(destination, key, subject.name, fits, account, n_jobs)


def _fit(
    by_band: list[mne.BaseEpochs], request: Request, **options: Any
) -> dict[str, DynamicNetwork]:
    """Fit each band, to its own Epochs or to the only ones."""
    epochs, bands = by_band[0], request.bands
    if "" in bands:
        fmin, fmax = bands[""]
        return {"": multiscale_connectivity(epochs, fmin=fmin, fmax=fmax, **options)}
    if len(by_band) > 1:
        return fit_bands(dict(zip(bands, by_band, strict=True)), bands, **options)
    return fit_bands(epochs, bands, **options)


def _request(args: argparse.Namespace) -> Request:
    """Return the options of reading, with the padding that the bands need."""
    tmin = _RAW_WINDOW[0] if args.tmin is None else args.tmin
    tmax = _RAW_WINDOW[1] if args.tmax is None else args.tmax
    bands = bands_of(args)
    decim = 1 if args.preset else "auto"

    def padding(sfreq: float) -> float:
        """Return the seconds that the filter and the lags' history need."""
        history = max(args.lags or 0, MAX_LAGS) + 2  # the difference, and rounding
        needs = []
        for name, limits in bands.items():
            options = BandOptions(*limits, tmin, tmax, True, "amplitude", decim, True)
            try:
                options.check_nyquist(sfreq)
            except ValueError as error:
                raise ValueError(
                    f"--bands {name}: {error}" if name else error
                ) from None
            half_length = BandFilter(*limits, sfreq).reach
            needs.append(half_length + history / options.rate(sfreq))
        return max(needs)

    given = {
        option.name: value
        for option in fields(Request)
        if (value := getattr(args, option.name, None)) is not None
    }
    given.update(bands=bands, keep_delays=args.keep_delays or bool(args.preset))
    return Request(window=(tmin, tmax), padding=padding, **given)


def _fingerprint(all_epochs: list[mne.BaseEpochs], *settings: object) -> str:
    """Hash the data as they were read, the settings and the package's version."""
    values = [epochs.get_data(copy=False) for epochs in all_epochs]
    epochs = all_epochs[0]
    channels = epochs.ch_names, epochs.get_channel_types()
    data = values, channels, epochs.times, epochs.events
    table = None if epochs.metadata is None else epochs.metadata.to_csv()
    return joblib.hash((data, epochs.event_id, table, settings, __version__))
