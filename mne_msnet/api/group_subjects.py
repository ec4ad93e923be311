"""A group's subjects, checked and reduced to their means one at a time."""

import os
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from ..estimator.coupling.kinds import COUPLINGS
from ..estimator.detect.products import MIN_SUBJECTS, SubjectMeans
from ..estimator.model import Model
from ..estimator.prepare.centring import MIN_TRIALS_FOR_MEAN
from ..estimator.series import Series
from ..results.compatibility import SubjectCheck, node_keys
from ..results.dynamic_network import read_network, state_of
from ..results.layout import Layout
from ..results.node_positions import NodePositions
from ..results.state import State
from ..utils.checks import check_memory, name_list
from ..utils.log import warn

# What was corrected in one subject says nothing of the others.
_OF_ONE_SUBJECT = ("channel_delays", "heartbeat", "evoked")


@dataclass
class GroupSubjects:
    """What a group fit keeps of its subjects' networks.

    Attributes
    ----------
    means, by_condition
        Each subject's means over all trials, and over the trials of each condition. The
        latter are keyed by the event name and then by the subject's index.
    matched
        As ``by_condition``, but made so that conditions with unequal numbers of trials
        can be contrasted. See ``_match_counts``.
    nodes, node_positions
        Each node's name, as the first subject with it spells it, and its position. Both
        are keyed by ``node_keys``, under which subjects' names are matched.
    models, metadata, warnings
        Each subject's model and row of the group's metadata, and all their warnings.
    """

    means: list[SubjectMeans] = field(default_factory=list)
    by_condition: dict[str, dict[int, SubjectMeans]] = field(default_factory=dict)
    matched: dict[str, dict[int, SubjectMeans]] = field(default_factory=dict)
    nodes: dict[str, str] = field(default_factory=dict)
    node_positions: dict[str, NodePositions] = field(default_factory=dict)
    models: list[Model] = field(default_factory=list)
    metadata: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _check: SubjectCheck = field(default_factory=SubjectCheck)
    _uncorrected: list[str] = field(default_factory=list)

    def add(self, network: Any) -> None:
        """Take one more subject, from a network or a path."""
        name, row = f"networks[{len(self.means)}]", {}
        if isinstance(network, str | os.PathLike):
            name = row["file"] = os.fspath(network)
            network = read_network(network)
        state = state_of(network)
        state.require_trials(f"As {name}, fit_group")
        state.require_tested_series(f"As {name}, fit_group")
        self._check.add(name, state)
        self._add_means(name, state, self._add_nodes(state.layout))
        self.metadata.append(row | {"n_epochs": len(state.layout.events)})
        self.models.append(state.model)
        self.warnings += [text for text in state.warnings if text not in self.warnings]
        if state.generation == 2:
            self._uncorrected.append(name)

    def _add_nodes(self, layout: Layout) -> np.ndarray:
        """Take any new nodes, and return the subject's nodes' indices in the group."""
        keys = node_keys(layout.names)
        for index, (key, name) in enumerate(zip(keys, layout.names, strict=True)):
            self.nodes.setdefault(key, name)
            if layout.node_positions is not None:
                self.node_positions.setdefault(key, layout.node_positions.take([index]))
        indices = {key: index for index, key in enumerate(self.nodes)}
        return np.array([indices[key] for key in keys])

    def _add_means(self, name: str, state: State, nodes: np.ndarray) -> None:
        """Reduce a subject's trials to their means: of all, and of each condition."""
        layout, series, lags = state.layout, state.selected_series, state.model.lags
        coupling = COUPLINGS[state.model.coupling]
        codes = layout.events[:, 2]
        size = 8.0 * len(layout.times) * (2 * lags + 4) * len(nodes) ** 2
        check_memory(
            size * (1 + 2 * len(set(codes))), name, "Fit fewer nodes or times."
        )
        subject = len(self.means)
        self.means.append(coupling.summarise(series, lags, nodes))
        by_code = [np.flatnonzero(codes == code) for code in np.unique(codes)]
        conditions = [
            trials for trials in by_code if len(trials) >= MIN_TRIALS_FOR_MEAN
        ]
        for trials in conditions:
            condition, selected = layout.code_name(trials[0]), series.take(trials)
            means = self.means[subject]
            if len(trials) < len(codes):
                means = coupling.summarise(selected, lags, nodes)
            self.by_condition.setdefault(condition, {})[subject] = means
            if len(conditions) > 1:
                fewest = min(map(len, conditions))
                selected = _match_counts(selected, state.model.coupling, fewest)
                lagged = coupling.terms(selected, lags)["lagged"]
                means = replace(means, terms={"lagged": lagged})
            self.matched.setdefault(condition, {})[subject] = means

    def warn_of_gaps(self) -> None:
        """Warn of nodes that cannot be tested, and of subjects from older files."""
        counts = np.bincount(np.concatenate([subject.nodes for subject in self.means]))
        nodes = zip(self.nodes.values(), counts, strict=True)
        if rare := [node for node, count in nodes if count < MIN_SUBJECTS]:
            warn(
                f"Fewer than {MIN_SUBJECTS} subjects have the node "
                f"{name_list(rare, 20)}, so no pair with it is tested. Give the same "
                "place the same name in all subjects, or reduce their contacts to "
                "shared regions."
            )
        if self._uncorrected:
            warn(
                f"{name_list(self._uncorrected)} came from format version 2, without "
                "the corrections for channel delays, the heartbeat, trials' levels and "
                "leakage under changing power, and with links that leakage can make. "
                "Fit those subjects again."
            )

    def conditions(
        self, *, matched: bool = False
    ) -> dict[str, list[SubjectMeans | None]]:
        """Return the event names that enough subjects have, if there are several."""
        common = {
            name: [means.get(subject) for subject in range(len(self.means))]
            for name, means in (self.matched if matched else self.by_condition).items()
            if len(means) >= MIN_SUBJECTS
        }
        return common if len(common) > 1 else {}

    def shared_settings(self) -> dict[str, Any]:
        """Return the settings that describe the group's series."""
        settings = self._check.settings
        return {key: settings[key] for key in settings if key not in _OF_ONE_SUBJECT}

    def layout(self) -> Layout:
        """Describe the group, whose epochs are the subjects."""
        n, positions = len(self.means), None
        known = [self.node_positions[k] for k in self.nodes if k in self.node_positions]
        if len(known) == len(self.nodes) and len({node.space for node in known}) == 1:
            positions = NodePositions(
                xyz=np.vstack([node.xyz for node in known]),
                hemispheres=tuple(node.hemispheres[0] for node in known),
                colors=np.vstack([node.colors for node in known]),
                space=known[0].space,
            )
        return replace(
            self._check.layouts[0],
            names=tuple(self.nodes.values()),
            events=np.column_stack([np.arange(n), np.zeros(n, int), np.ones(n, int)]),
            event_id={"subject": 1},
            metadata=pd.DataFrame(self.metadata),
            node_positions=positions,
        )


def _match_counts(series: Series, coupling: str, fewest: int) -> Series:
    """Rescale one condition's series for leads, so that its count does not show.

    Each condition has lost its own mean response, which takes the share 1 / n from the
    power of its n trials, and from their products. For waveforms that is all, and each
    trial is scaled back to a power of 1.

    Other series were then divided by their condition's standard deviation, which is
    smoothed over more time the fewer the trials are. To cancel that, every sample is
    standardised over trials. This has a bias that depends on their number, so all
    conditions do it in sets of ``fewest`` trials.
    """
    signal = series.for_leads
    if coupling == "waveform":
        matched = signal / (signal.std(axis=2, keepdims=True) + 1e-12)
    else:
        matched, n_trials = np.empty_like(signal), len(signal)
        # Each set is spread over the session, as the trials of a rare condition are.
        order = np.argsort(np.arange(n_trials) % ceil(n_trials / fewest), kind="stable")
        for start in range(0, n_trials, fewest):
            # The last set is filled up with trials of the one before it.
            members = order[min(start, n_trials - fewest) :][:fewest]
            centred = signal[members] - signal[members].mean(axis=0)
            matched[members] = centred / (centred.std(axis=0) + 1e-12)
    return Series(values=matched, history=series.history, trials=series.trials)
