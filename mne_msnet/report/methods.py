"""A methods paragraph, written from the settings that a fit used."""

from collections.abc import Iterator
from typing import Any

from ..drawing.canvas import time_span
from ..results.network import DynamicNetwork, state_of
from ..stats import Intervals
from .markup import bullets, paragraphs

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
_ENVELOPES = {"amplitude": "Amplitude", "power": "Power", "log_power": "Log-power"}


def has_lead_test(settings: dict[str, Any]) -> bool:
    """Tell whether a fit tested for leads and links. Those of format 1 did not."""
    return settings["penalty"] == "calibrated" and "envelopes" in settings


def methods(
    network: DynamicNetwork, intervals: Intervals | None, contrasted: bool
) -> str:
    """Return the paragraph, and the publications that it cites, as HTML."""
    sentences = [*_data(network), *_model(network), *_trials(network)]
    if contrasted:
        sentences.append(
            "Conditions were compared by a cluster permutation test of edge strength "
            "(Maris and Oostenveld, 2007)."
        )
    if intervals is not None:
        sentences.append("Intervals came from a bootstrap of the epochs.")
    text = " ".join(sentences)
    advice = "Add how you cleaned the data and made the nodes: the fit cannot know."
    cited = [entry for words, entry in REFERENCES.items() if words in text]
    return paragraphs([text, advice, "Please cite:"]) + bullets(cited)


def _data(network: DynamicNetwork) -> Iterator[str]:
    settings, state = network.settings, state_of(network)
    n_fitted = len((network.pooled or network).events)
    yield (
        f"Networks among {len(network.names)} nodes were estimated from {n_fitted} "
        f"{state.unit}{'s' * (n_fitted != 1)}, from {time_span(network.times)}, with "
        f"mne_msnet {settings['version']} and MNE-Python (Gramfort et al., 2013)."
    )
    rate = f"{network.sfreq:.4g} Hz"
    if "fmin" not in settings:
        yield f"The series were sampled at {rate}."
        return
    yield (
        f"{_ENVELOPES[settings['envelope']]} envelopes in the band "
        f"{settings['fmin']:g}–{settings['fmax']:g} Hz were taken with a zero-phase "
        f"filter, sampled at {rate}{' and differenced' * settings['difference']}."
    )
    if settings.get("remove_evoked") and _trials_are_many(network):
        yield (
            "Before the envelope, the evoked waves were removed from each epoch where "
            "they stood out from noise, allowing for their size and latency."
        )
    if settings["orthogonalize"]:
        yield (
            f"{'For links, leakage' if settings.get('ghosts') else 'Leakage'} was "
            "removed by symmetric orthogonalisation (Colclough et al., 2015)."
        )


def _model(network: DynamicNetwork) -> Iterator[str]:
    settings, unit = network.settings, state_of(network).unit
    lags = f"{network.lags} lag{'s' * (network.lags != 1)}"
    alpha = f"{settings['alpha']:g}"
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
    centred = ", less their mean over epochs," * _trials_are_many(network)
    yield f"The series{centred} were whitened."
    if not has_lead_test(settings):
        yield f"At α = {alpha}, {selection}. Edges were not tested for a lead in time."
        return
    alone = network.mode == "single"
    yield (
        "Each pair's lagged products were compared with their time reversal, as in "
        "time-reversed Granger causality (Haufe et al., 2013; Winkler et al., 2016), "
        f"by a t test over {'blocks of time' if alone else unit + 's'}, with a "
        "weighted Bonferroni correction over pairs and intervals of all scales "
        f"(familywise α = {alpha}{' in each epoch' * alone})."
    )
    if settings["envelopes"] or unit == "subject":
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
    if settings["ghosts"]:
        yield (
            "Leads that a stronger edge explained through leakage were listed as its "
            "ghosts and not as edges (compare Wang et al., 2018)."
        )
    yield (
        "Correlation at lag zero that no edge explained was tested in the same way, "
        "and reported as undirected links."
    )


def _trials(network: DynamicNetwork) -> Iterator[str]:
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
    return state.unit == "subject" or bool((state.series.groups >= 0).any())
