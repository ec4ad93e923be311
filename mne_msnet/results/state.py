"""What a ``DynamicNetwork`` holds, as the statistics, plots and report read it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..estimator.detect.evidence import SlidingTests, gather_evidence
from ..estimator.model import Model
from ..estimator.segments import Segments, make_ghosts
from ..estimator.series import Series
from ..estimator.units import Subjects, Trials, Units
from ..utils.checks import check_option
from .layout import Layout

CONNECTIONS = ("edges", "links")
# Raised when fits gain a test or a correction that the report has to tell of. Fits of
# generation 1 had no test of a lead and no links. Those of generation 2 had no test of
# a change, and no correction for channel delays or the heartbeat.
GENERATION = 3
# The evidence is computed once for the units of a fit, which all its views share.
_EVIDENCE: WeakKeyDictionary[Any, dict[str, SlidingTests]] = WeakKeyDictionary()


class Connections:
    """The edges or the links of a fit, and their ghosts.

    The segments may be given as a function, which is called on their first use.
    """

    def __init__(
        self,
        segments: Segments | Callable[[], Segments] = Segments.without_edges,
        ghosts: np.ndarray | None = None,
    ) -> None:
        self._segments = segments
        self.ghosts = make_ghosts() if ghosts is None else ghosts

    @cached_property
    def segments(self) -> Segments:
        """The segments, with their starts and stops as indices into the times."""
        given = self._segments
        return given if isinstance(given, Segments) else given()

    def select(self, epochs: np.ndarray, *, pooled_ghosts: bool) -> "Connections":
        """Keep some epochs, numbered anew, with their ghosts or the pooled ones."""
        ghosts = self.ghosts
        if not pooled_ghosts:
            numbers, kept = np.nonzero(epochs[:, None] == ghosts["trial"])
            ghosts = ghosts[kept]
            ghosts["trial"] = numbers
        return Connections(partial(self._selected, epochs), ghosts)

    def _selected(self, epochs: np.ndarray) -> Segments:
        return self.segments.select(epochs)


class Condition(NamedTuple):
    """The pooled fit of one event code.

    Attributes
    ----------
    members : array, shape (n_members,)
        The indices of its epochs.
    edges, links : Connections
        What was found in them. The ghosts are those of all conditions.
    scores : array, shape (n_subjects, n_edges) | None
        In a group, each subject's lead in this condition, along each edge of the fit
        of all conditions. It is NaN where a subject lacks the condition or a node.
    minimum_detectable : float | None
        Its ``settings["reach"]``.
    """

    members: np.ndarray
    edges: Connections
    links: Connections
    scores: np.ndarray | None
    minimum_detectable: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """A fit: what was fitted, how, and what was found.

    Attributes
    ----------
    layout
        The nodes, times and epochs.
    settings, model, generation
        The settings as the user sees them, those that the estimator needs for a refit,
        and the ``GENERATION`` of the estimator that made the fit.
    warnings
        The warnings that the fit raised.
    units
        The trials or subjects that were fitted. None for a group that was saved
        without its subjects.
    edges, links, conditions
        What was found. Only a pooled fit has conditions.
    guide, selection
        A guided fit's pooled fit, and the index of each of its own epochs among those.
        Selecting epochs changes neither ``guide`` nor ``units``.
    undirected
        Whether ``segments`` and ``ghosts`` are those of the links. See :meth:`of`.
    """

    layout: Layout
    settings: dict[str, Any]
    model: Model
    generation: int = GENERATION
    warnings: tuple[str, ...] = ()
    units: Units | None
    edges: Connections
    links: Connections
    conditions: dict[str, Condition] = field(default_factory=dict)
    guide: "State | None" = None
    selection: np.ndarray | None = None
    undirected: bool = False

    @property
    def mode(self) -> str:
        """One of "single", "pooled" and "guided"."""
        return self.settings["mode"]

    @property
    def unit(self) -> str:
        """What the epochs are: "epoch", or in a group "subject"."""
        return "epoch" if isinstance(self.units, Trials) else "subject"

    @property
    def has_lead_test(self) -> bool:
        """Whether the edges were tested for a lead, and links were looked for."""
        return self.model.calibrated and self.generation > 1

    @property
    def n_fits(self) -> int:
        """The number of networks held: one per epoch, or one for all."""
        return 1 if self.mode == "pooled" else len(self.layout.events)

    @property
    def segments(self) -> Segments:
        """The segments of the edges, or of the links."""
        return (self.links if self.undirected else self.edges).segments

    @property
    def ghosts(self) -> np.ndarray:
        """The ghosts of the edges, or of the links."""
        return (self.links if self.undirected else self.edges).ghosts

    @property
    def series(self) -> Series:
        """The series of all the trials that were fitted."""
        return self.require_trials("This").series

    @property
    def selected_series(self) -> Series:
        """The series of this fit's own epochs, in their order."""
        series = self.series
        return series if self.selection is None else series.take(self.selection)

    @property
    def subjects(self) -> Subjects | None:
        """A group's subjects, if it has kept them."""
        return self.units if isinstance(self.units, Subjects) else None

    def evidence(self, of: str) -> SlidingTests:
        """Return every pair's t over time, for "edges" or "links"."""
        check_option("of", of, CONNECTIONS)
        units = self.require_tested_series("The evidence")
        known = _EVIDENCE.setdefault(units, {})
        if of not in known:
            known[of] = gather_evidence(units, links=of == "links")
        return known[of]

    def from_estimator(self, segments: Segments) -> Segments:
        """Turn the estimator's samples into indices of the times.

        The estimator counts from the first sample that has all its lags.
        """
        return segments.shifted(self._n_without_lags)

    def for_estimator(self, segments: Segments) -> Segments:
        """Undo :meth:`from_estimator`."""
        return segments.shifted(-self._n_without_lags)

    @property
    def _n_without_lags(self) -> int:
        return len(self.layout.times) - self.units.n_samples if self.units else 0

    def of(self, connections: str) -> "State":
        """Return this state for "edges", and a view of its links for "links"."""
        check_option("of", connections, CONNECTIONS)
        if connections == "edges":
            return self
        guide = self.guide and self.guide.of(connections)
        return replace(self, guide=guide, undirected=True)

    def with_segments(self, segments: Segments) -> "State":
        """Put in other segments, such as a surrogate's."""
        found = Connections(segments, self.ghosts)
        return (
            replace(self, links=found)
            if self.undirected
            else replace(self, edges=found)
        )

    def of_condition(self, name: str) -> "State":
        """Return one condition of a pooled fit as a pooled fit of its own."""
        condition, units = self.conditions[name], self.units
        if isinstance(units, Subjects):
            units = units.conditions()[list(self.conditions).index(name)]
        elif units is not None:
            units = units.take(condition.members)
        return replace(
            self,
            layout=self.layout.take(condition.members),
            settings=self.settings | {"reach": condition.minimum_detectable},
            units=units,
            edges=condition.edges,
            links=condition.links,
            conditions={},
        )

    def take(self, epochs: np.ndarray) -> "State":
        """Keep some epochs."""
        guided = self.selection is not None
        chosen = replace(
            self,
            layout=self.layout.take(epochs),
            edges=self.edges.select(epochs, pooled_ghosts=guided),
            links=self.links.select(epochs, pooled_ghosts=guided),
        )
        if self.selection is not None:
            return replace(chosen, selection=self.selection[epochs])
        return replace(chosen, units=self.units and self.units.take(epochs))

    def require_epoch_fits(self, what: str) -> None:
        """Refuse a pooled fit, which has no result for each epoch."""
        if self.mode == "pooled":
            raise ValueError(
                f"{what} needs a result per epoch, and a pooled fit has one for all. "
                "Fit with mode='guided', or fit the selected epochs on their own."
            )

    def require_trials(self, what: str) -> Trials:
        """Return the trials, or refuse a group's network."""
        if not isinstance(self.units, Trials):
            raise ValueError(
                f"{what} needs the trials, which a group's network does not keep. Its "
                "evidence is pooled.edges.p_value. Pass the subjects' own networks."
            )
        return self.units

    def require_tested_series(self, what: str) -> Units:
        """Return the units, or refuse a fit whose tests cannot be repeated."""
        if self.units is None or not self.has_lead_test:
            raise ValueError(
                f"{what} needs the tested series, which a fit with the paper's "
                "penalty, a file of format 1 and a group's of format 2 lack. Fit "
                "again, with the default penalty."
            )
        return self.units
