"""A methods paragraph, written from the settings that a fit used."""

from collections.abc import Iterator, Sequence

from ..estimator.coupling import envelope_links
from ..estimator.detect.loops import FEW_TRIALS
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import State
from ..results.summary import counted, is_waveform
from ..stats import Intervals
from ..utils.markup import bullets, paragraphs
from ..viz.drawing.canvas import time_span

# Each publication, by the words that cite it.
REFERENCES = {
    "Colclough et al., 2015": "Colclough GL, Brookes MJ, Smith SM, Woolrich MW (2015). "
    "A symmetric multivariate leakage correction for MEG connectomes. NeuroImage 117, "
    "439–448. doi:10.1016/j.neuroimage.2015.03.071",
    "Gramfort et al., 2013": "Gramfort A et al. (2013). MEG and EEG data analysis with "
    "MNE-Python. Frontiers in Neuroscience 7, 267. doi:10.3389/fnins.2013.00267",
    "Haufe et al., 2013": "Haufe S, Nikulin VV, Müller K-R, Nolte G (2013). A critical "
    "assessment of connectivity measures for EEG data: a simulation study. NeuroImage "
    "64, 120–133. doi:10.1016/j.neuroimage.2012.09.036",
    "Kang, Ganguly and Kolaczyk": "Kang X, Ganguly A, Kolaczyk ED. Dynamic networks "
    "with multi-scale temporal structure.",
    "Maris and Oostenveld, 2007": "Maris E, Oostenveld R (2007). Nonparametric "
    "statistical testing of EEG- and MEG-data. Journal of Neuroscience Methods 164, "
    "177–190. doi:10.1016/j.jneumeth.2007.03.024",
    "Wang et al., 2018": "Wang SH, Lobier M, Siebenhühner F, Puoliväli T, Palva S, "
    "Palva JM (2018). Hyperedge bundling: a practical solution to spurious "
    "interactions in MEG/EEG source connectivity analyses. NeuroImage 173, 610–622. "
    "doi:10.1016/j.neuroimage.2018.01.056",
    "Winkler et al., 2016": "Winkler I, Panknin D, Bartz D, Müller K-R, Haufe S "
    "(2016). Validity of time reversal for testing Granger causality. IEEE "
    "Transactions on Signal Processing 64, 2746–2760.",
}
_ENVELOPES = {
    "amplitude": "Amplitude envelopes",
    "power": "Power envelopes",
    "log_power": "Log-power envelopes",
    None: "Envelopes",  # of series that do not say how they were made
}


def methods(
    network: DynamicNetwork,
    intervals: Intervals | None,
    contrasted: bool,
    *,
    replicated: bool = False,
    bands: Sequence[str] = (),
) -> str:
    """Return the paragraph, and the publications that it cites, as HTML.

    ``bands`` are those that shared a group's error rate. A subject's fit knows its own.
    """
    state = state_of(network)
    sentences = [*_data(network), *_model(network), *_trials(network)]
    if state.unit == "epoch":
        bands = state.settings.get("bands", ())
    if len(bands) > 1:
        sentences.append(
            f"This was one of {len(bands)} bands ({', '.join(bands)}), which shared "
            f"α = {state.settings['alpha'] * len(bands):.3g} equally."
        )
    if replicated:
        sentences.append(
            f"For replication, the odd and even {state.unit}s, and the first and "
            "second half, were each fitted again."
        )
    if contrasted:
        sentences.append(
            "Conditions were compared by a cluster permutation test of edge strength "
            "(Maris and Oostenveld, 2007)."
        )
    if intervals is not None:
        sentences.append(f"Intervals came from a bootstrap of the {state.unit}s.")
    text = " ".join(sentences)
    advice = "Add how you cleaned the data and made the nodes: the fit cannot know."
    cited = [entry for words, entry in REFERENCES.items() if words in text]
    return paragraphs([text, advice, "Please cite:"]) + bullets(cited)


def _data(network: DynamicNetwork) -> Iterator[str]:
    """Say what was fitted, and how the series were made."""
    settings, state = network.settings, state_of(network)
    fitted = counted(len(network.pooled or network), state.unit)
    yield (
        f"Networks among {len(network.names)} nodes were estimated from "
        f"{fitted}, from {time_span(network.times)}, with "
        f"mne_msnet {settings['version']} and MNE-Python (Gramfort et al., 2013)."
    )
    rate = f"{network.sfreq:.4g} Hz"
    if "fmin" not in settings:
        yield f"The series were sampled at {rate}."
        return
    yield from _corrections(state)
    band = f"{settings['fmin']:g}–{settings['fmax']:g} Hz"
    if is_waveform(state):
        yield (
            f"The waveforms in the band {band} were taken with a zero-phase filter, "
            f"sampled at {rate}, and shifted in frequency to a quarter of that rate."
        )
    else:
        yield (
            f"{_ENVELOPES[settings.get('envelope')]} in the band {band} were "
            f"taken with a zero-phase filter, sampled at {rate}"
            f"{' and differenced' if settings.get('difference') else ''}."
        )
    yield from _evoked(network)
    if settings.get("orthogonalize") and not _tests_shared_power(state):
        yield (
            f"{'For links, leakage' if settings.get('ghosts') else 'Leakage'} was "
            "removed by symmetric orthogonalisation (Colclough et al., 2015)."
        )


def _evoked(network: DynamicNetwork) -> Iterator[str]:
    """Say whether evoked waves were removed.

    A group, and a file from before version 0.4, know only that they were looked for.
    """
    state = state_of(network)
    removed = state.settings.get("evoked") if state.unit == "epoch" else None
    sought = state.settings.get("remove_evoked") and _trials_are_many(network)
    if removed or (sought and removed is None):
        yield (
            "The evoked waves were removed from each epoch's filtered signals where "
            "they stood out from noise, allowing for their size and latency."
        )
    elif sought:
        yield "No evoked wave stood out from noise, so none was removed."


def _corrections(state: State) -> Iterator[str]:
    """Say what was corrected. A group knows only what its subjects' fits looked for."""
    settings = state.settings
    if delays := settings.get("channel_delays"):
        spread = 1e3 * (max(delays.values()) - min(delays.values()))
        yield (
            f"Delays of up to {spread:.2g} ms between {len(delays)} sensors were "
            "measured from the phase of their cross-spectra, and undone."
        )
    if settings.get("heartbeat"):
        yield "Each node's heartbeat-locked wave was fitted and subtracted."
    faults = {"align_channels": "channel delays", "remove_heartbeat": "the heartbeat"}
    sought = [fault for key, fault in faults.items() if settings.get(key)]
    if sought and _all_subjects_have(state, "power_measures"):
        yield (
            f"Each subject's data were corrected for {' and '.join(sought)}, where "
            "they showed the fault."
        )


def _model(network: DynamicNetwork) -> Iterator[str]:
    """Say how the edges, their changes and the links were found."""
    state = state_of(network)
    settings, unit = state.settings, state.unit
    lags = counted(network.lags, "lag")
    alpha = f"{settings['alpha']:.3g}"
    partition = f"a {settings['partition']} partition of time"
    selection = (
        f"each node was regressed on {lags} of the others, with sparse sources in "
        f"each segment of {partition} (Kang, Ganguly and Kolaczyk)"
    )
    if settings["penalty"] == "paper":
        yield (
            f"With the published group-lasso penalty at α = {alpha}, {selection}. "
            "Edges were not tested for a lead in time."
        )
        return
    centred = ", less their mean over epochs," if _trials_are_many(network) else ""
    yield f"The series{centred} were whitened."
    if not state.has_lead_test:
        yield f"At α = {alpha}, {selection}. Edges were not tested for a lead in time."
        return
    alone = network.mode == "single"
    over = "blocks of time" if alone else f"{unit}s"
    few = len(network.pooled or network) < FEW_TRIALS or settings.get("overlap")
    if few and unit == "epoch" and not alone:
        over += ", or over blocks of time where the independent epochs were few"
    test = f"by a t test over {over}"
    if is_waveform(state) and unit == "subject":
        test = f"as squares, which no subject's sign or phase can cancel, {test}"
    elif is_waveform(state):
        test = f"at all lags together, by Hotelling's T² over {over}"
    yield (
        "Each pair's lagged products were compared with their time reversal, as in "
        "time-reversed Granger causality (Haufe et al., 2013; Winkler et al., 2016), "
        f"{test}, with a weighted Bonferroni correction over pairs and intervals of "
        f"all scales (familywise α = {alpha}{' in each epoch' if alone else ''})."
    )
    if is_waveform(state):
        yield (
            "A directed edge also needed greater squared correlations at the source's "
            "lags than at the target's, with and without either node's leakage into "
            "the other."
        )
    elif state.model.coupling == "envelope" or unit == "subject":
        yield "A directed edge needed such a lead."
    else:
        yield (
            "A directed edge needed such a lead, or to predict its target better than "
            "a shared fluctuation could."
        )
    if unit == "subject":
        yield (
            f"Each pair's mean products, at {lags}, were split into stretches of "
            f"constant strength by {partition} (after Kang, Ganguly and Kolaczyk)."
        )
    else:
        yield f"To time the edges, {selection}."
    if state.generation > 2 and not alone:
        yield (
            f"A pooled change was kept if it passed a t test over {over}, corrected "
            "for all edges and times."
        )
    if settings["ghosts"]:
        yield (
            "Leads that a stronger edge explained through leakage were listed as its "
            "ghosts and not as edges (compare Wang et al., 2018)."
        )
    yield _links(state)


def _links(state: State) -> str:
    if is_waveform(state):
        text = "Lagged coupling of unsettled direction was reported as links."
        # Settings without "evoked" are from before version 0.4, which had no check.
        if state.unit == "epoch" and "evoked" in state.settings:
            text += " Links that a third node explained were left out."
        return text
    if not _tests_shared_power(state):
        return (
            "Correlation at lag zero that no edge explained was tested in the same "
            "way, and reported as undirected links."
        )
    text = (
        "For links, which have no direction, the covariance of two nodes' powers was "
        "tested for an excess over what any instantaneous mixture of independent "
        "sources gives, at the same α."
    )
    if state.unit == "subject" and not _all_subjects_have(state, "fast_link"):
        text += " Some subjects gave the correlation of their envelopes instead."
    return text


def _tests_shared_power(state: State) -> bool:
    """Tell whether links rest on the test that leakage cannot pass."""
    if state.subjects is not None:
        return any("fast_link" in s.terms for s in state.subjects.means if s)
    return (
        state.unit == "epoch"
        and state.has_lead_test
        and envelope_links.uses_analytic_signal(state.series)
    )


def _all_subjects_have(state: State, term: str) -> bool:
    subjects = state.subjects
    return subjects is not None and all(term in s.terms for s in subjects.means if s)


def _trials(network: DynamicNetwork) -> Iterator[str]:
    """Say how the epochs or subjects were pooled."""
    settings, unit = network.settings, state_of(network).unit
    if settings.get("overlap"):
        yield "The epochs overlapped, and the tests allowed for their shared samples."
    if network.conditions:
        names = ", ".join(network.conditions)
        yield f"Each condition ({names}) was also fitted on its own."
    if network.mode == "single":
        yield "Each epoch was fitted alone."
    elif network.mode == "pooled":
        yield f"All {unit}s were fitted together."
    else:
        yield (
            f"The network was fitted to the {unit}s together, and then guided the "
            f"estimates of each {unit}'s own change times and strengths."
        )


def _trials_are_many(network: DynamicNetwork) -> bool:
    """Tell whether there were enough epochs for a mean response to be removed."""
    state = state_of(network)
    return state.unit == "subject" or bool((state.series.trials.strata >= 0).any())
