"""What each safeguard prevents, and what it costs a true finding like its fault.

Run as ``python -m benchmarks.safeguards [PART ...]``. Every fit is pooled, and of
waveforms unless a column says otherwise. "False" means false and without a caution. The
part ``arbitrary_times`` needs MSNET_TEST_DATA for its real recordings.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any
from unittest import mock

import mne
import numpy as np
import pandas as pd

import mne_msnet as msn
from mne_msnet.simulation import Coupling

from . import real_nulls
from .common import Repeat, print_shares, run_parts
from .lookalikes import (
    Recorded,
    band_passed,
    dense_array,
    driven_areas,
    line_noise,
    recurring_events,
    resting_edge,
    travelling_waves,
)
from .rigs import RIGS, Heart, Rig, banks, in_turn
from .scenarios import NULLS, PLANTED, Scenario, edge_pairs, link_pairs

Make = Callable[[int], Recorded]


def fit(study: Recorded, **options: Any) -> msn.DynamicNetwork:
    """Fit a study's pooled waveforms, unless the options say otherwise."""
    usual: dict[str, Any] = {"coupling": "waveform", "mode": "pooled"}
    return msn.multiscale_connectivity(study.epochs, **usual | study.options | options)


def score(study: Recorded, network: msn.DynamicNetwork) -> dict[str, Any]:
    """Tell what a fit changed, and what it found."""
    edges, plain = edge_pairs(network), edge_pairs(network, claimed=True)
    both_ways = study.pairs | {pair[::-1] for pair in study.pairs}
    found, settings = edges & study.pairs, network.settings
    return {
        "changed": bool(settings["channel_delays"] or settings["heartbeat"]),
        "evoked": settings["evoked"],
        "warned": bool(network.warnings),
        "found": bool(found),
        "coupled": bool((edges | link_pairs(network)) & both_ways),
        "clear": len(found & plain) / len(found) if found else np.nan,
        "reversed": any(pair[::-1] in study.pairs for pair in plain),
        "any": bool((edges | link_pairs(network)) - both_ways),
        "false": bool((plain | link_pairs(network, claimed=True)) - both_ways),
        "change": len(network.change_points) + len(network.link_changes) > 0,
        "unmarked": not network.change_points["ambiguous"].all(),
        "filter": "channel filter" in {*network.edges.caution, *network.links.caution},
    }


def run(seed: int, make: Make, **options: Any) -> dict[str, Any]:
    """Score one study."""
    study = make(seed)
    return score(study, fit(study, **options))


def run_on_and_off(seed: int, make: Make, option: str) -> dict[str, Any]:
    """Score a study, and under keys like "off found" without a correction."""
    study = make(seed)
    on = score(study, fit(study))
    acted = on["evoked"] if option == "remove_evoked" else on["changed"]
    off = score(study, fit(study, **{option: False})) if acted else on
    return on | {f"off {key}": value for key, value in off.items()}


def simulated(case: Rig | Scenario) -> Make:
    """Return the studies of a rig or a scenario."""

    def make(seed: int) -> Recorded:
        study = case.study(seed)
        return Recorded(study.epochs, study.options, frozenset(study.pairs))

    return make


def _tables(
    repeat: Repeat, cases: dict[str, Make], measure: Any = run, **options: Any
) -> Iterable[tuple[str, pd.DataFrame]]:
    return (
        (name, repeat(measure, make=make, **options)) for name, make in cases.items()
    )


AREAS: dict[str, Make] = {
    "20 ms, 3 depth contacts each": driven_areas,
    "4 ms, 2 EEG channels each": partial(
        driven_areas, delay=0.004, contacts=2, kind="eeg"
    ),
    "6 ms, 500 Hz, beta, 4 magnetometers each": partial(
        driven_areas, delay=0.006, sfreq=500.0, freq=20.0, contacts=4, kind="mag"
    ),
    "6 ms, two sources each, grid": partial(
        driven_areas, delay=0.006, contacts=4, n_sources=2, kind="ecog"
    ),
    "three areas, 10 ms": partial(driven_areas, delay=0.01, n_areas=3),
    "waves cross a strip in 6 ms": partial(travelling_waves, sfreq=500.0),
}
# True delays of under a sample, in the layout of a converter.
LIKE_A_CONVERTER: dict[str, Make] = {
    "waves cross a strip in 4 ms, at 200 Hz": partial(
        travelling_waves, transit=0.004, sfreq=200.0
    ),
}
_LIKE_A_QRS = partial(
    recurring_events, kind="eeg", reached=4, wave="complex", delay=0.002, irregular=0.05
)
EVENTS: dict[str, Make] = {
    "discharges in 2 of 4 depth contacts": recurring_events,
    "in 3 of 8 EEG channels, leakage": partial(
        recurring_events, kind="eeg", n=8, reached=3, leakage=0.3, rate=1.5
    ),
    "in all 4 ROIs, 10 ms apart, 300 Hz": partial(
        recurring_events,
        kind="misc",
        reached=4,
        delay=0.01,
        sfreq=300.0,
        irregular=0.08,
    ),
    "in 2 of 4 EEG channels, with an ECG": partial(
        recurring_events, kind="eeg", ecg=True
    ),
    "responses to a 1.23 Hz stream, in all 4": partial(
        recurring_events, kind="mag", reached=4, wave="response", rate=1.23, irregular=0
    ),
    "to a jittered stream, in 3 of 4": partial(
        recurring_events,
        kind="eeg",
        reached=3,
        wave="response",
        rate=1.4,
        irregular=0.1,
    ),
    "sharp waves that leak into 8 EEG channels": partial(
        recurring_events, kind="eeg", n=8, wave="sharp", delay=0.01, leakage=0.5
    ),
    "as brief as a QRS, in all 4 EEG channels within 6 ms": _LIKE_A_QRS,
    "the same, and all of one size": partial(_LIKE_A_QRS, varies=0.0),
}
SIDEBANDS: dict[str, Make] = {
    "50 Hz, no notch": partial(line_noise, notch=""),
    "50 Hz, notched": line_noise,
    "60 Hz, IIR notch, varies by 30%": partial(
        line_noise, line=60.0, notch="iir", varies=0.3
    ),
    "a wide notch, band 4 Hz below, 6 nodes": partial(
        line_noise, notch="wide", band=(-20, -4), varies=0.3, n=6
    ),
    "varies by 5%, 250 Hz, band around it": partial(
        line_noise, varies=0.05, sfreq=250.0, band=(-10, 10)
    ),
    "a fitted sinusoid subtracted": partial(line_noise, notch="fit"),
    "notched, trials of 1 s": partial(line_noise, seconds=1.0),
}
BAND_PASSED: dict[str, Make] = {
    "not filtered": partial(band_passed, passband=None),
    "8-12 Hz, 50 ms": band_passed,
    "the same, not in the info": partial(band_passed, in_info=False),
    "7-14 Hz, IIR, not in the info, 30 ms": partial(
        band_passed, passband=(7, 14), method="iir", in_info=False, delay=0.03
    ),
    "15-25 Hz, 25 ms, leakage": partial(
        band_passed, passband=(15, 25), freq=20.0, delay=0.025, leakage=0.3
    ),
}
_COST = {
    "changed": "Data changed",
    "found": "Edge found",
    "off found": "With the correction off",
    "coupled": "As an edge or a link",
    "clear": "Found with no caution",
}


def alignment(repeat: Repeat) -> None:
    """Print what the alignment does to true delays that hold at all frequencies."""
    tables = _tables(
        repeat, AREAS | LIKE_A_CONVERTER, run_on_and_off, option="align_channels"
    )
    print_shares("One area drives another", tables, _COST)


def heartbeat(repeat: Repeat) -> None:
    """Print what the heartbeat's removal does to neural events at a heart's rate."""
    tables = _tables(repeat, EVENTS, run_on_and_off, option="remove_heartbeat")
    print_shares("Neural events", tables, _COST)


def mains(repeat: Repeat) -> None:
    """Print false findings from line noise, and the cautions on true edges near it."""
    columns = {"any": "An edge or link", "false": "One with no caution"}
    far = partial(line_noise, size=15.0, band=(-20, -8), peak=-14.0)
    lines = SIDEBANDS | {"twice as strong, band 8 Hz below": far}
    for coupling in ("waveform", "envelope"):
        tables = _tables(repeat, lines, coupling=coupling)
        print_shares(f"Line noise, {coupling}s", tables, columns)
    edge = partial(line_noise, gain=0.7)
    cases: dict[str, Make] = {
        "a steady line, notched": partial(edge, varies=0.0),
        "no line, a rhythm 4 Hz wide at 50 Hz": partial(
            edge, size=0.0, notch="", peak=0.0, width=4.0, band=(-8, 8)
        ),
        "sidebands": edge,
        "a line, no notch": partial(edge, notch=""),
        "a faint edge, a steady line, notched": partial(edge, varies=0.0, gain=0.2),
    }
    columns = {"found": "Edge found", "clear": "With no caution"}
    print_shares("A true edge", _tables(repeat, cases), columns)


def filtered_first(repeat: Repeat) -> None:
    """Print what becomes of an edge in Epochs that were band-passed before the fit."""
    columns = {
        "found": "Edge found",
        "clear": "With no caution",
        "filter": "A caution of a filter",
        "reversed": "Reversed",
        "warned": "Warned",
    }
    print_shares("Epochs", _tables(repeat, BAND_PASSED), columns)


def _resting_eeg(seed: int) -> Recorded:
    """Cut 30 trials of 19 real channels, at times unrelated to the cues."""
    raw, rng = real_nulls.eeg_recording(), np.random.default_rng(seed)
    n_times = round(3.6 * raw.info["sfreq"])
    slots = rng.choice(raw.n_times // (2 * n_times), 30, replace=False)
    starts = np.sort(2 * n_times * slots + rng.integers(n_times, size=30))
    picks = np.sort(rng.choice(len(raw.ch_names), 19, replace=False))
    data = np.array([raw.get_data(picks, start, start + n_times) for start in starts])
    events = np.c_[starts, np.zeros(30, int), np.ones(30, int)]
    return Recorded(mne.EpochsArray(data, mne.pick_info(raw.info, picks), events), {})


def _resting_meg(seed: int) -> Recorded:
    """Couple two of six stretches of a real MEG parcel, and mix all into 19 nodes."""
    epochs, rng = real_nulls.meg_null(seed, 3.6), np.random.default_rng(seed)
    sources = epochs.get_data()
    sources[:, 1, 6:] += 1.5 * sources[:, 0, :-6]
    data = rng.standard_normal((19, 6)) @ sources
    data += 0.5 * sources.std() * rng.standard_normal(data.shape)
    info = mne.create_info(19, epochs.info["sfreq"], "misc")
    return Recorded(mne.EpochsArray(data, info), {})


def arbitrary_times(repeat: Repeat) -> None:
    """Print how often trials without an event lose a wave, and get a change point."""
    cases: dict[str, Make] = {
        "19 channels, 30 trials": resting_edge,
        "12 channels, 2 sources, 16 trials, beta": partial(
            resting_edge, n=12, n_sources=2, n_trials=16, freq=20.0
        ),
    }
    if real_nulls.data_folder():
        cases |= {"real EEG": _resting_eeg, "real MEG": _resting_meg}
    tables = _tables(repeat, cases, run_on_and_off, option="remove_evoked")
    columns = {"evoked": "A wave removed", "change": "A change point"}
    print_shares("No event", tables, columns | {"off change": "With the removal off"})


def evoked(repeat: Repeat) -> None:
    """Print false findings from an evoked wave, and false pauses of an edge in one."""
    wave = NULLS["varying evoked"].changed(n_epochs=80, n_nodes=4).quick()
    cases = {
        "no edge": simulated(wave),
        "a weak wave, leakage": simulated(
            wave.changed(nuisance={"evoked": 0.3}, leakage=0.4)
        ),
        "beta, where 20 ms of jitter scrambles its phase": simulated(
            wave.changed(band=(15.0, 25.0), sfreq=200.0)
        ),
        "a lasting edge": simulated(wave.changed(edges=(Coupling(0, 1, gain=2),))),
    }
    columns = {
        "false": "A false edge or link",
        "off false": "With the removal off",
        "found": "Edge found",
        "change": "A change point",
        "unmarked": "One not marked ambiguous",
    }
    tables = _tables(repeat, cases, run_on_and_off, option="remove_evoked")
    print_shares("An evoked wave", tables, columns)


def run_caution(seed: int, rig: Rig) -> dict[str, Any]:
    """Score a fault without an edge, and under keys like "edge found" with one."""
    edge = run(seed, simulated(rig.coupled(2)))
    return run(seed, simulated(rig)) | {f"edge {key}": edge[key] for key in edge}


def cautions(repeat: Repeat) -> None:
    """Print what the cautions catch, and how often a true edge gets one."""
    sound, heart = Rig(n=8, blur=1.0), RIGS["heartbeat"]
    skewed = replace(sound, delays=in_turn)
    rigs = {
        "none": sound,
        "in turn, aligned": skewed,
        "in turn, kept": replace(skewed, options={"align_channels": False}),
        "in turn, mixed into ROIs": replace(skewed, kind="misc", mixing="regions"),
        "banks 12 ms apart": replace(sound, delays=banks(0.012, 0.25)),
        "some with a 1 Hz high-pass": replace(sound, cutoff=1.0),
        "a heartbeat, removed": heart,
        "a heartbeat in depth contacts, kept": replace(heart, kind="seeg"),
        "sharp events at random times": replace(heart, heart=Heart(irregular=0.6)),
    }
    tables = (
        (name, repeat(run_caution, rig=rig.shortened(60))) for name, rig in rigs.items()
    )
    columns = {
        "any": "No edge: an edge or link",
        "false": "One with no caution",
        "edge found": "A true edge: found",
        "edge clear": "With no caution",
    }
    print_shares("Fault", tables, columns)
    arrays: dict[str, Make] = {
        "through other contacts": dense_array,
        "through all contacts": partial(dense_array, n_reached=24),
    }
    columns = {"found": "Edge found", "clear": "With no caution"}
    print_shares("Activity spreads in a dense array", _tables(repeat, arrays), columns)


def run_leakage(seed: int, make: Make, coupling: str) -> dict[str, Any]:
    """Score a study, and under keys like "off found" as if no leakage were measured."""
    study = make(seed)
    independent = np.eye(len(study.epochs.ch_names))
    with mock.patch(
        "mne_msnet.api.band_series.background_covariance", return_value=independent
    ):
        off = score(study, fit(study, coupling=coupling))
    return score(study, fit(study, coupling=coupling)) | {
        f"off {key}": off[key] for key in off
    }


def leakage(repeat: Repeat) -> None:
    """Print what the measure of leakage beside the band prevents, and what it costs."""
    cases: dict[str, Make] = {
        "an edge among leaking nodes": simulated(PLANTED["lasting, leakage"].quick()),
        "two nodes, coupled at all frequencies, that leak": partial(
            driven_areas, delay=0.01, contacts=1, kind="misc", leakage=0.6
        ),
    }
    columns = {
        "false": "Another pair",
        "off false": "Without the measure",
        "reversed": "Reversed",
        "off reversed": "Reversed without it",
        "found": "Edge found",
        "off found": "Found without it",
    }
    for coupling in ("waveform", "envelope"):
        tables = _tables(repeat, cases, run_leakage, coupling=coupling)
        print_shares(f"Leakage, {coupling}s", tables, columns)


if __name__ == "__main__":
    parts = alignment, heartbeat, arbitrary_times, evoked, mains, cautions
    run_parts(__doc__, *parts, filtered_first, leakage)
