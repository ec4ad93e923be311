"""Everything that a fitted network holds."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..estimator.detect.evidence import SlidingTests, gather_evidence
from ..estimator.detect.ghosts import no_ghosts
from ..estimator.model import Model
from ..estimator.segments import Segments
from ..estimator.series import Series
from ..estimator.units import Subjects, Trials, Units
from ..utils.checks import check_option
from .layout import Layout

CONNECTIONS = ("edges", "links")
# By the series or subjects, which all views of one fit share.
_EVIDENCE: WeakKeyDictionary[Any, dict[str, SlidingTests]] = WeakKeyDictionary()


class Deferred:
    """Links that are worked out on first use: a whole brain's, per trial, are many."""

    def __init__(self, make: Callable[[], Segments] | Segments) -> None:
        self._make = make

    @cached_property
    def value(self) -> Segments:
        """The links."""
        return self._make if isinstance(self._make, Segments) else self._make()

    def select(self, trials: np.ndarray) -> "Deferred":
        """Keep some trials, numbered anew."""
        return Deferred(partial(self._selected, trials))

    def _selected(self, trials: np.ndarray) -> Segments:
        return self.value.select(trials)


@dataclass(frozen=True, eq=False, kw_only=True)
class Condition:
    """One event code's own pooled fit.

    Attributes
    ----------
    members : array, shape (n_members,)
        The positions of its epochs.
    segments, links
        Its arrows and links.
    scores : array, shape (n_subjects, n_edges) | None
        In a group: each subject's lead in this condition, along each edge of
        the fit of all conditions. NaN where a subject lacks the condition or a node.
    reach
        As in the settings, for its own epochs.
    """

    members: np.ndarray
    segments: Segments
    links: Deferred
    scores: np.ndarray | None = None
    reach: float | None = None


def settings_of(model: Model) -> dict[str, Any]:
    """Return what a network's settings keep of its model."""
    return {name: value for name, value in asdict(model).items() if name != "pooled"}


def no_links() -> Deferred:
    """Return the links of a fit that has none."""
    return Deferred(Segments.without_edges())


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """A fit, and the prepared series from which statistics refit it.

    A guided fit has its pooled ``guide``. However its epochs are selected, it keeps
    the series of all, and ``origin`` says which of those each of its epochs is.
    ``conditions`` are those of a pooled fit. The ghosts are laid out as in
    ``estimator.scan.ghosts``. A group keeps its ``subjects`` in place of series.
    With ``undirected``, the ``segments`` are the links.
    """

    layout: Layout
    settings: dict[str, Any]
    series: Series
    n_independent: np.ndarray
    segments: Segments = field(default_factory=Segments.without_edges)
    links: Deferred = field(default_factory=no_links)
    ghosts: np.ndarray = field(default_factory=no_ghosts)
    link_ghosts: np.ndarray = field(default_factory=no_ghosts)
    conditions: dict[str, Condition] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    subjects: Subjects | None = None
    guide: "State | None" = None
    origin: np.ndarray | None = None
    undirected: bool = False

    @property
    def mode(self) -> str:
        """One of "single", "pooled" and "guided"."""
        return self.settings["mode"]

    @property
    def unit(self) -> str:
        """What the epochs are: "epoch", or in a group "subject"."""
        return self.settings.get("unit", "epoch")

    @property
    def model(self) -> Model:
        """The settings that the estimator needs."""
        names = {field.name for field in fields(Model)}
        # Formats 1 and 2 did not name the coupling.
        envelopes = self.settings.get("envelopes", "fmin" in self.settings)
        settings: dict[str, Any] = {
            "coupling": "envelope" if envelopes else "series"
        } | self.settings
        settings |= {"pooled": self.mode != "single"}
        return Model(**{name: settings[name] for name in names})

    @property
    def units(self) -> Units:
        """The subjects, or all the trials that were fitted."""
        return self.subjects or Trials(self.series, self.model)

    @property
    def n_fits(self) -> int:
        """The number of networks held: one per epoch, or one in all."""
        return 1 if self.mode == "pooled" else len(self.layout.events)

    @property
    def own_series(self) -> Series:
        """The series of this fit's epochs, in their order."""
        return self.series if self.origin is None else self.series.take(self.origin)

    def evidence(self, of: str) -> SlidingTests:
        """Return every pair's t over the rows, which is worked out once."""
        check_option("of", of, CONNECTIONS)
        self.need_units("The evidence")
        known = _EVIDENCE.setdefault(self.subjects or self.series, {})
        if of not in known:
            known[of] = gather_evidence(self.units, links=of == "links")
        return known[of]

    def need_units(self, what: str) -> None:
        """Refuse a fit that has no tests to repeat."""
        if self.subjects is None and self.series.common is None:
            raise ValueError(
                f"{what} needs the tested series, which a fit with the paper's "
                "penalty, a file of format 1 and a group's of format 2 lack. Fit "
                "again, with the default penalty."
            )

    def in_samples(self, segments: Segments) -> Segments:
        """Turn the estimator's rows into samples, which begin earlier."""
        return segments.shifted(self._first_row)

    def in_rows(self, segments: Segments) -> Segments:
        """Turn samples into the estimator's rows."""
        return segments.shifted(-self._first_row)

    def ghosts_in_samples(self, ghosts: np.ndarray) -> np.ndarray:
        """Turn the rows in a table of ghosts into samples."""
        ghosts = ghosts.copy()
        ghosts[:, 3:5] += self._first_row * (ghosts[:, 3:5] > 0)
        return ghosts

    @property
    def _first_row(self) -> int:
        return len(self.layout.times) - self.units.n_rows

    def of(self, connections: str) -> "State":
        """Return this state for "edges", and for "links" one that has them instead."""
        check_option("of", connections, CONNECTIONS)
        if connections == "edges":
            return self
        guide = self.guide and self.guide.of(connections)
        return replace(self, segments=self.links.value, guide=guide, undirected=True)

    def of_condition(self, name: str) -> "State":
        """Return one condition of a pooled fit as a pooled fit of its own."""
        condition, series = self.conditions[name], self.series
        position = list(self.conditions).index(name)
        subjects = self.subjects and self.subjects.conditions()[position]
        return replace(
            self,
            layout=self.layout.take(condition.members),
            segments=condition.segments,
            series=series.take(condition.members) if self.unit == "epoch" else series,
            links=condition.links,
            subjects=subjects,
            settings=self.settings | {"reach": condition.reach},
            conditions={},
        )

    def need_trials(self, what: str) -> None:
        """Refuse what a pooled fit cannot do."""
        if self.mode == "pooled":
            raise ValueError(
                f"{what} needs a result per epoch, and a pooled fit has one for all. "
                "Fit with mode='guided', or fit the selected epochs on their own."
            )

    def need_series(self, what: str) -> None:
        """Refuse what a group's network cannot do."""
        if self.unit == "subject":
            raise ValueError(
                f"{what} needs the trials, which a group's network does not keep. Its "
                "evidence is pooled.edges.p_value. Pass the subjects' own networks."
            )

    def take(self, positions: np.ndarray) -> "State":
        """Keep some epochs."""
        chosen = replace(
            self,
            layout=self.layout.take(positions),
            segments=self.segments.select(positions),
            links=self.links.select(positions),
        )
        if self.origin is not None:
            return replace(chosen, origin=self.origin[positions])
        numbers, rows = np.nonzero(positions[:, None] == self.ghosts[:, 0])
        ghosts = np.column_stack([numbers, self.ghosts[rows, 1:]])
        return replace(chosen, series=self.series.take(positions), ghosts=ghosts)
