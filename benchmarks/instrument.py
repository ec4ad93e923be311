"""False and true edges under channel delays, channel filters and the heartbeat.

Run as ``python -m benchmarks.instrument [PART ...]``. "False" means false and without a
caution. Beside the fit, each study gets a plain test of phase lags, which is far more
sensitive to what a correction leaves.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy import stats

import mne_msnet as msn
from mne_msnet.api.band_series import band_signals
from mne_msnet.api.fit_options import FitOptions
from mne_msnet.artifacts.correct import correct_artifacts
from mne_msnet.artifacts.find_heartbeats import _IN_SUBSET
from mne_msnet.estimator.confounds import Confounds, name_confounds
from mne_msnet.preprocessing.recording import read_recording

from . import lookalikes, safeguards
from .common import Repeat, percent, print_header, print_row, run_parts, usual_runs
from .real_nulls import data_folder, eeg_recording
from .rigs import HEARTS, RIGS, SYNAPSES, Heart, Rig, in_turn
from .scenarios import Study

# The commonest faults, which get more seeds than the other rigs, and groups too.
_COMMON = ("in turn", "banks 2 ms apart", "in turn, average reference", "heartbeat")


class Measured(NamedTuple):
    """A study's confounds, corrections, and products that are odd in time.

    ``odd`` has the shape (n_trials, 3, n_nodes, n_nodes).
    """

    odd: np.ndarray
    confounds: Confounds | None
    settings: dict[str, Any]


def measure(
    epochs: mne.BaseEpochs,
    *,
    align_channels: bool = True,
    remove_heartbeat: bool = True,
    **window: Any,
) -> Measured:
    """Correct the epochs, and take the parts of their products that are odd in time."""
    band = replace(FitOptions(**window).band, history=1)
    recording = read_recording(epochs, None, [band])
    artifacts, corrections = correct_artifacts(
        recording, align_channels=align_channels, remove_heartbeat=remove_heartbeat
    )
    signals = band_signals(recording, artifacts, band)
    z = signals.analytic / np.sqrt(np.diag(signals.leakage.in_band))[:, None]
    now, later = z @ z.conj().mT, z[..., :-2] @ z[..., 2:].conj().mT
    later = later - later.mT
    odd = np.stack([now.imag, later.real, later.imag], axis=1)
    if np.diff(epochs.events[:, 0]).min() < len(signals.layout.times) * (
        epochs.info["sfreq"] / signals.layout.sfreq
    ):  # trials that overlap are tested in blocks
        odd = np.array([part.mean(axis=0) for part in np.array_split(odd, 10)])
    return Measured(odd, signals.confounds, corrections)


def lagged_pairs(
    odd: np.ndarray, confounds: Sequence[Confounds | None], level: float = 0.05
) -> dict[tuple[int, int], str]:
    """Return the pairs whose t tests pass Bonferroni's level, and their cautions."""
    a, b = np.triu_indices(odd.shape[-1], 1)
    p_values = stats.ttest_1samp(odd[..., a, b], 0).pvalue
    found = p_values.min(axis=0) < level / p_values.size
    names = name_confounds(confounds, a[found], b[found], waveform=True)
    return dict(
        zip(zip(a[found].tolist(), b[found].tolist(), strict=True), names, strict=True)
    )


def run_lags(seed: int, rig: Rig, n_subjects: int = 1) -> dict[str, Any]:
    """Test the lags of one study over its trials, or of a group over its subjects."""
    studies = (rig.study(seed * n_subjects + k) for k in range(n_subjects))
    return _score_lags(studies, rig)


def _score_lags(studies: Iterable[Study], rig: Rig) -> dict[str, Any]:
    subjects = [measure(study.epochs, **study.options) for study in studies]
    odd = (
        subjects[0].odd
        if len(subjects) == 1
        else np.array([m.odd.mean(axis=0) for m in subjects])
    )
    found = lagged_pairs(odd, [subject.confounds for subject in subjects])
    edge = found.get((0, rig.n // 2))
    return {
        "shifted": np.mean(
            [bool(subject.settings["channel_delays"]) for subject in subjects]
        ),
        "removed": np.mean(
            [bool(subject.settings["heartbeat"]) for subject in subjects]
        ),
        "any": bool(found),
        "claimed": "" in found.values(),
        "found": edge is not None,
        "clear": np.nan if edge is None else edge == "",
    }


def run_null(seed: int, rig: Rig) -> dict[str, Any]:
    """Give one study without an edge to the test of lags, and to both kinds of fit."""
    study = rig.study(seed)
    return _score_lags([study], rig) | {
        "envelope": study.judge(study.fit())["false"],
        "waveform": study.judge(study.fit("waveform"))["either"],
    }


def run_fit(seed: int, rig: Rig) -> dict[str, Any]:
    """Fit one study's envelopes. Leakage may move a true edge to a neighbour."""
    edges = rig.study(seed).fit().edges
    return {"any": len(edges) > 0, "claimed": bool((edges["caution"] == "").any())}


def _print_rigs(repeat: Repeat, names: Iterable[str]) -> None:
    print_header(
        "Case", "Shifted", "Heart removed", "A false edge", "Waveforms: edge or link",
        "A false lag", "An edge found", "Without the fault", "Found with no caution",
    )  # fmt: skip
    fits: dict[str, Any] = {}  # many rigs are the same without their faults
    for name in names:
        rig = RIGS[name]
        null = repeat(run_null, rig=rig)
        pair = rig.coupled(), rig.coupled().faultless()
        for coupled in pair:
            if repr(coupled) not in fits:
                fits[repr(coupled)] = repeat(run_fit, rig=coupled)
        edge, sound = (fits[repr(coupled)] for coupled in pair)
        shares = [
            null[k] for k in ("shifted", "removed", "envelope", "waveform", "claimed")
        ]
        shares += [edge["any"], sound["any"], edge.claimed[edge["any"]]]
        print_row([name, *map(percent, shares)])


def studies(repeat: Repeat) -> None:
    """Print false edges and lags, and how a true edge fares, under common faults."""
    _print_rigs(repeat, _COMMON)


@usual_runs(10)
def varied(repeat: Repeat) -> None:
    """Print the same for all other rigs."""
    _print_rigs(repeat, [name for name in RIGS if name not in _COMMON])


@usual_runs(40)
def groups(repeat: Repeat) -> None:
    """Print false lags in groups of 16, who share an instrument and a heart."""
    print_header("Case", "A lag", "One without a caution")
    for name in _COMMON:
        table = repeat(run_lags, rig=RIGS[name].shortened(40), n_subjects=16)
        print_row([name, percent(table["any"]), percent(table.claimed)])


def synapses(repeat: Repeat) -> None:
    """Print what becomes of true delays that hold at all frequencies."""
    print_header("Synapses", "Shifted", "A lag", "One without a caution")
    for name, rig in SYNAPSES.items():
        table = repeat(run_lags, rig=rig)
        print_row([name, *map(percent, [table.shifted, table["any"], table.claimed])])


def motor_eeg(_: Repeat) -> None:
    """Print the edges of a real EEG whose channels are sampled in turn."""
    if data_folder() is None:
        print("The motor EEG needs MSNET_TEST_DATA.")
        return
    print_header("Channels", "Band", "Shifted", "Edges", "Those without a caution")
    with mne.use_log_level("error"):
        cues: Any = ["T1", "T2"]
        eeg = mne.Epochs(eeg_recording(), None, cues, -2.7, 4.2, None, preload=True)
        versions = {
            "as recorded": eeg,
            "average reference": eeg.copy().set_eeg_reference(),
            "every third": eeg.copy().pick(eeg.ch_names[::3]),
            "five": eeg.copy().pick(["Fz", "C3", "Cz", "Pz", "Oz"]),
        }
        for name, epochs in versions.items():
            for fmin, fmax in ((8, 12), (15, 25), (30, 45)):
                network = msn.multiscale_connectivity(
                    epochs, fmin=fmin, fmax=fmax, tmin=-1, tmax=3, mode="pooled"
                )
                plain = network.edges.query("caution == ''").itertuples()
                listed = ", ".join(
                    f"{e.source} → {e.target}, p = {e.p_value:.0g}" for e in plain
                )
                counts = len(network.settings["channel_delays"]), len(network.edges)
                print_row([name, f"{fmin}-{fmax} Hz", *counts, listed or "none"])


def _lags(rig: Rig) -> Any:
    return partial(run_lags, rig=rig)


def _fit(make: safeguards.Make, **options: Any) -> Any:
    return partial(safeguards.run, make=make, **options)


def _events(**options: Any) -> Any:
    """Score events in EEG, which are all of one size unless the options say not."""
    usual: dict[str, Any] = {"kind": "eeg", "varies": 0.0}
    return _fit(partial(lookalikes.recurring_events, **usual | options))


_UNALIGNED = RIGS["in turn, `align_channels=False`"]
# Rows of the table of empirical constants: each one's name, other values for it, what
# is measured, the study, and the study's column.
CONSTANTS = [
    (
        "estimator.confounds._MIN_FRACTION",
        (1.0,),
        "A false lag among unaligned channels",
        _lags(_UNALIGNED),
        "claimed",
    ),
    (
        "estimator.confounds._MIN_FRACTION",
        (0.0,),
        "An edge among unaligned channels has no caution",
        _lags(_UNALIGNED.coupled(4)),
        "clear",
    ),
    (
        "artifacts.find_heartbeats._MIN_BEAT_POWER",
        (40.0,),
        "A faint heartbeat removed",
        _lags(replace(HEARTS["heartbeat"], heart=Heart(2.0))),
        "removed",
    ),
    (
        "artifacts.cross_spectra._SHARED_CORRELATION",
        (0.5,),
        "Delays undone under little leakage",
        _lags(RIGS["in turn, little leakage"]),
        "shifted",
    ),
    (
        "artifacts.cross_spectra._CLOSE_CORRELATION",
        (0.0,),
        "A synapse between two sensors has no caution",
        _lags(Rig(n=2, blur=0, noise=1.0, synapses=((0, 1),))),
        "clear",
    ),
    (
        "artifacts.channel_delays._MIN_SHARE",
        (0.0,),
        "Channels that were mixed after their delays are shifted",
        _lags(Rig(delays=in_turn, mixing="regions")),
        "shifted",
    ),
    (
        "artifacts.channel_delays._NEARLY_ALL",
        (0.5,),
        "A synapse is shifted",
        _lags(SYNAPSES["one, between neighbours"]),
        "shifted",
    ),
    (
        "artifacts.phase_fit._FILTER_PHASE",
        (1e6,),
        "A false lag at a channel with a low-pass",
        _lags(Rig({"band": (15.0, 25.0)}, cutoff=25.0, delays=in_turn)),
        "claimed",
    ),
    (
        "artifacts.phase_fit._MIN_GROWTH",
        (1e6,),
        "A false lag between bipolar channels",
        _lags(RIGS["in turn, shuffled, bipolar"]),
        "claimed",
    ),
    (
        "artifacts.channel_delays._MAX_BANK_DELAY",
        (0.0,),
        "Banks 2 ms apart at 600 Hz are shifted",
        _lags(RIGS["banks 2 ms apart, 600 Hz MEG"].shortened(40)),
        "shifted",
    ),
    (
        "artifacts.channel_delays._BANK_STEP",
        (1.0,),
        "An area that is driven after 4 ms is shifted",
        _fit(safeguards.AREAS["4 ms, 2 EEG channels each"]),
        "changed",
    ),
    (
        "artifacts.heart_signature._MIN_SPREAD",
        (-1.0,),
        "Events in two nodes of four are subtracted",
        _events(wave="complex", delay=0.002),
        "changed",
    ),
    (
        "artifacts.heart_signature._MIN_BRIEF",
        (0.0,),
        "Spikes with a slow wave are subtracted",
        _events(wave="spike", reached=4, delay=0.005),
        "changed",
    ),
    (
        "artifacts.heart_signature._MAX_TRAVEL",
        (1.0,),
        "Sharp waves that travel are subtracted",
        _events(wave="sharp", reached=4, delay=0.01),
        "changed",
    ),
    (
        "artifacts.heart_signature._MIN_VARIABILITY",
        (0.0,),
        "Brief responses to a regular stream are subtracted",
        _events(wave="complex", reached=4, delay=0.002, irregular=0, rate=1.13),
        "changed",
    ),
    (
        "artifacts.heart_signature._MAX_SIZE_VARIABILITY",
        (1.0,),
        "Discharges that leak into all nodes are subtracted",
        _fit(safeguards.EVENTS["sharp waves that leak into 8 EEG channels"]),
        "changed",
    ),
    (
        "artifacts.find_heartbeats._IN_ALL_TRIALS",
        (_IN_SUBSET,),
        "Irregular brief events are subtracted",
        _events(wave="complex", reached=4, delay=0.002, irregular=0.3),
        "changed",
    ),
    (
        "artifacts.instrument._N_BROAD_BINS",
        (15,),
        "A false lag between banks 12 ms apart",
        _lags(RIGS["a quarter 12 ms late"].shortened(50)),
        "claimed",
    ),
    (
        "artifacts.instrument._N_LOW_BINS",
        (14,),
        "A false lag at a channel with a high-pass",
        _lags(RIGS["some with a 1 Hz high-pass"].shortened(50)),
        "claimed",
    ),
    (
        "artifacts.measure_confounds._N_NEAREST_BINS",
        (1,),
        "A false lag between ROIs of delayed channels",
        _lags(RIGS["in turn, mixed into regions"].shortened(50)),
        "claimed",
    ),
    (
        "artifacts.measure_confounds._MIN_Z",
        (0.0,),
        "An edge in a dense array has no caution",
        _fit(lookalikes.dense_array),
        "clear",
    ),
    (
        "artifacts.line_noise._MIN_PEAK",
        (0.0,),
        "A warning of the mains without a line",
        _fit(partial(lookalikes.line_noise, size=0.0, notch="")),
        "warned",
    ),
    (
        "artifacts.line_noise._MIN_SHARE",
        (1.0,),
        "A warning of a line beside the band",
        _fit(partial(lookalikes.line_noise, size=2.0, notch="", band=(-20, -4))),
        "warned",
    ),
    (
        "preprocessing.leakage._MIN_POWER",
        (0.0,),
        "A warning of a band-pass that is not in the info",
        _fit(safeguards.BAND_PASSED["the same, not in the info"]),
        "warned",
    ),
    (
        "artifacts.line_noise._SIDEBANDS",
        (1.0,),
        "A false edge or link beside a notch",
        _fit(lookalikes.line_noise),
        "false",
    ),
    (
        "preprocessing.evoked._JITTER",
        (0.0,),
        "A false edge or link under a strong wave whose latency varies",
        _fit(lookalikes.jittered_wave),
        "false",
    ),
    (
        "preprocessing.leakage._LOUDEST",
        (np.inf,),
        "A false link beside two artefact trials, after orthogonalising",
        _fit(lookalikes.spoiled_trials, coupling="envelope", orthogonalize=True),
        "false",
    ),
]

if __name__ == "__main__":
    run_parts(__doc__, studies, varied, groups, synapses, motor_eeg)
