"""A group's subjects, gathered one at a time."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..estimator.coupling.kinds import COUPLINGS
from ..estimator.detect.products import FEWEST_SUBJECTS, Summary
from ..estimator.model import Model
from ..estimator.prepare.centring import MANY_TRIALS
from ..estimator.series import Series
from ..results.compatibility import check_alike, check_new, node_keys
from ..results.dynamic_network import read_network, state_of
from ..results.layout import Layout
from ..results.node_positions import Places
from ..results.state import State
from ..utils.checks import check_memory, name_list
from ..utils.log import warn


@dataclass
class Cohort:
    """What is kept of the networks, which are read one at a time."""

    summaries: list[Summary] = field(default_factory=list)
    by_condition: dict[str, dict[int, Summary]] = field(default_factory=dict)
    nodes: dict[str, str] = field(default_factory=dict)  # as first spelt, by key
    places: dict[str, Places] = field(default_factory=dict)
    models: list[Model] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    fits: list[tuple[Layout, dict[str, Any]]] = field(default_factory=list)
    _seen: dict[bytes, int] = field(default_factory=dict)
    _uncorrected: list[str] = field(default_factory=list)

    def add(self, network: Any) -> None:
        """Take one more subject, from a network or a path."""
        index, row = len(self.summaries), {}
        name = f"networks[{index}]"
        if isinstance(network, str | os.PathLike):
            name = row["file"] = os.fspath(network)
            network = read_network(network)
        state = state_of(network)
        layout, series, lags = (
            state.layout,
            _usable_series(state, name),
            state.model.lags,
        )
        # The first's, and that of the first to name its band.
        for first in self.fits:
            check_alike(name, (layout, state.settings), first)
        named = any("fmin" in own for _, own in self.fits)
        if not self.fits or ("fmin" in state.settings and not named):
            self.fits.append((layout, state.settings))
        check_new(name, state, self._seen)
        self.rows.append(row | {"n_epochs": len(series.values)})
        if "coupling" not in state.settings:
            self._uncorrected.append(name)
        keys = node_keys(layout.names)
        for position, (key, node) in enumerate(zip(keys, layout.names, strict=True)):
            self.nodes.setdefault(key, node)
            if layout.places is not None:
                self.places.setdefault(key, layout.places.take([position]))
        positions = {key: position for position, key in enumerate(self.nodes)}
        nodes = np.array([positions[key] for key in keys])
        summarise = COUPLINGS[state.model.coupling].summarise
        codes = layout.events[:, 2]
        size = 8.0 * len(layout.times) * (2 * lags + 4) * len(nodes) ** 2
        check_memory(size * (1 + len(set(codes))), name, "Fit fewer nodes or times.")
        self.summaries.append(summarise(series, lags, nodes))
        for code in np.unique(codes):
            members = np.flatnonzero(codes == code)
            if len(members) >= MANY_TRIALS:
                own = self.summaries[-1]
                if len(members) < len(codes):
                    own = summarise(series.take(members), lags, nodes)
                self.by_condition.setdefault(layout.code_name(members[0]), {})[
                    index
                ] = own
        self.models.append(state.model)
        self.warnings += [text for text in state.warnings if text not in self.warnings]

    def warn_of_gaps(self) -> None:
        """Warn of nodes that cannot be tested, and of subjects in format 2."""
        counts = np.bincount(np.concatenate([own.nodes for own in self.summaries]))
        each = zip(self.nodes.values(), counts, strict=True)
        if rare := [node for node, count in each if count < FEWEST_SUBJECTS]:
            warn(
                f"Fewer than {FEWEST_SUBJECTS} subjects have the node "
                f"{name_list(rare, 20)}, so no pair with it is tested. Give the same "
                "place the same name in all subjects, "
                "or reduce their contacts to shared regions."
            )
        if self._uncorrected:
            warn(
                f"{name_list(self._uncorrected)} came from format version 2, without "
                "the corrections for channel delays, the heartbeat, trials' levels and "
                "leakage under changing power, and with links that leakage can make. "
                "Fit those subjects again."
            )

    def conditions(self) -> dict[str, list[Summary | None]]:
        """Return the event names that enough subjects have, if there are several."""
        found = {
            name: [own.get(index) for index in range(len(self.summaries))]
            for name, own in self.by_condition.items()
            if len(own) >= FEWEST_SUBJECTS
        }
        return found if len(found) > 1 else {}

    def layout(self) -> Layout:
        """Describe the group, whose epochs are the subjects."""
        n, places = len(self.summaries), None
        each = [self.places[node] for node in self.nodes if node in self.places]
        if len(each) == len(self.nodes) and len({own.space for own in each}) == 1:
            places = Places(
                positions=np.vstack([own.positions for own in each]),
                hemispheres=tuple(own.hemispheres[0] for own in each),
                colors=np.vstack([own.colors for own in each]),
                space=each[0].space,
            )
        return replace(
            self.fits[0][0],
            names=tuple(self.nodes.values()),
            events=np.column_stack([np.arange(n), np.zeros(n, int), np.ones(n, int)]),
            event_id={"subject": 1},
            metadata=pd.DataFrame(self.rows),
            places=places,
        )


def _usable_series(state: State, name: str) -> Series:
    state.need_series(f"As {name}, fit_group")
    if state.series.common is None:
        raise ValueError(
            f"{name} was fitted with the paper's penalty or saved in format version 1, "
            "and lacks the series that the test of a lead needs. Fit it again with the "
            "default penalty."
        )
    return state.own_series
