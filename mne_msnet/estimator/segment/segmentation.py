"""The one search and clean-up, for a target's arrows and for a pair's link."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..detect.findings import Findings
from ..paper.partition import find_partitions
from ..segments import Segments
from .boundaries import Segment, drop_blends, fit_segment, place_bounds
from .change_test import ChangeTest
from .costs import SourceCost


class Shown(NamedTuple):
    """An edge's corrected p-value, and the rows of its segment that showed it."""

    p_value: float
    start: int
    stop: int


class Partition(ABC):
    """Partition node 0's time, and keep the sources and changes that pass their tests.

    ``found`` are the scan's findings, with sources numbered as in the cost.
    """

    def __init__(self, cost: SourceCost, found: Findings) -> None:
        self._cost, self._found, self._model = cost, found, cost.model
        self._shown: dict[tuple[int, int, int], Shown] = {}
        self._elsewhere = 1.0

    def search(self, together: Segments | None = None) -> list[Segment]:
        """Return the segments.

        A condition gets the fit of all units ``together``. If its own data pay for no
        change, those bounds are tried at no cost for the splits.
        """
        expected = np.append(0, [] if together is None else together.stop).astype(int)
        if together is not None and len(expected) > 2:
            self._elsewhere = float(np.nanmin(together.change_p_value))
        sources = range(1, len(self._cost.penalties))
        if self._model.pooled and all(
            self._anywhere(s) > self._model.alpha for s in sources
        ):
            return self._without_changes()
        bounds = find_partitions(self._cost, np.zeros(1, np.int64))[0]
        segments = self._tidy(bounds, self._cost.split)
        if len(segments) == 1 and len(expected) > 2:
            guided = self._tidy(expected, 0.0)
            segments = guided if len(guided) > 1 else segments
        if len(segments) == 1 and not len(segments[0].sources):
            segments = self._strongest_finding() or segments
        return self._drop_unshown(segments)

    def shown(self, segment: Segment, source: int) -> Shown:
        """Return the evidence for an edge of a segment that the search gave."""
        return self._shown[segment.start, segment.stop, source]

    def change_p_value(self, before: Segment, after: Segment) -> float:
        """Return a change's corrected p-value over the units; NaN in a single fit.

        One of its sources must change somewhere, by a scan of all intervals, and
        between these two segments.
        """
        if not self._model.pooled:
            return np.nan
        sources = np.setxor1d(before.sources, after.sources)
        sources = sources if len(sources) else after.sources
        cuts = before.start, after.start, after.stop
        p_values = [1.0]
        for source in sources:
            tests = [self._change_test(source), self._lead_change_test(source)]
            here = [test.at(*cuts) for test in tests if test is not None]
            p_values.append(max(self._anywhere(source), len(here) * min(here)))
        return min(p_values)

    @abstractmethod
    def _lead_change_test(self, source: int) -> ChangeTest | None:
        """Return those of its lead, which can end while the pair goes on depending."""

    @abstractmethod
    def _change_test(self, source: int) -> ChangeTest:
        """Return the tests of one source's changes."""

    @abstractmethod
    def p_values(self, start: int, stop: int, sources: np.ndarray) -> np.ndarray:
        """Return each source's corrected p-value in a segment."""

    @abstractmethod
    def _differs(self, before: Segment, after: Segment, sources: np.ndarray) -> bool:
        """Tell whether one of these sources has another strength after a bound."""

    def _anywhere(self, source: int) -> float:
        return min(self._change_test(source).anywhere, self._elsewhere)

    def _without_changes(self) -> list[Segment]:
        """Fit the whole window. A source may show in its best finding only."""
        cost, found = self._cost, self._found
        whole = 0, cost.n_samples
        parts = [
            Segment(
                *whole, self._confirmed(*whole, cost.best_sources(*whole)), np.empty(0)
            )
        ]
        order = np.argsort(found.p_value)
        for row in order[np.unique(found.source[order], return_index=True)[1]]:
            source, span = found.source[row], (found.start[row], found.stop[row])
            if source in parts[0].sources or span == whole:
                continue
            chosen = cost.best_sources(*span)
            if source in chosen and source in self._confirmed(*span, chosen):
                parts.append(Segment(*span, np.array([source]), np.empty(0)))
        if not any(len(part.sources) for part in parts):
            parts += self._strongest_finding() or []
        return [self._joined(*whole, parts)]

    def _drop_unshown(self, segments: list[Segment]) -> list[Segment]:
        """Join segments across the changes that fail their test, the weakest first."""
        while self._model.pooled and len(segments) > 1:
            p_values = list(map(self.change_p_value, segments, segments[1:]))
            if max(p_values) <= self._model.alpha:
                break
            index = int(np.argmax(p_values))
            parts = segments[index : index + 2]
            segments[index : index + 2] = [
                self._joined(parts[0].start, parts[1].stop, parts)
            ]
        return segments

    def _joined(self, start: int, stop: int, parts: list[Segment]) -> Segment:
        """Make one segment with all the edges of some, and their best evidence."""
        sources = np.unique(np.concatenate([part.sources for part in parts]))
        for source in sources:
            each = [
                self.shown(part, source) for part in parts if source in part.sources
            ]
            self._shown[start, stop, source] = min(each)
        return fit_segment(self._cost, start, stop, sources)

    def _tidy(self, bounds: np.ndarray, split: float) -> list[Segment]:
        """Merge, place and test the segments of a partition.

        All sources that predict take part in the timing, since coupling without a
        lead may last where the lead does not.
        """
        cost = self._cost
        segments = [
            fit_segment(cost, start, stop, cost.best_sources(start, stop))
            for start, stop in zip(bounds[:-1], bounds[1:], strict=True)
        ]
        segments = drop_blends(cost, segments)
        segments = self._placed(self._join_equals(segments, self._predictors, split))
        # Placing can move a bound to the end of a ramp, and so uncover another blend.
        if len(fewer := drop_blends(cost, segments)) < len(segments):
            segments = self._placed(fewer)
        segments = [
            fit_segment(cost, start, stop, self._confirmed(start, stop, sources))
            for start, stop, sources, _ in segments
        ]

        def select(before: Segment, after: Segment) -> np.ndarray:
            sources = self._predictors(before, after)
            return self._confirmed(before.start, after.stop, sources)

        return self._join_equals(segments, select, split)

    def _join_equals(
        self,
        segments: list[Segment],
        select: Callable[[Segment, Segment], np.ndarray],
        split: float,
    ) -> list[Segment]:
        """Join neighbours with no change between them; ``select`` gives the sources."""
        kept = segments[:1]
        for after in segments[1:]:
            while kept and not self._is_change(kept[-1], after, split):
                before = kept.pop()
                sources = select(before, after)
                after = fit_segment(self._cost, before.start, after.stop, sources)
            kept.append(after)
        return kept

    def _is_change(self, before: Segment, after: Segment, split: float) -> bool:
        """Tell whether a shared edge differs, or other edges gain over ``split``."""
        shared = np.intersect1d(before.sources, after.sources)
        gain = sum(
            self._cost.with_sources(side.start, side.stop, shared)
            - self._cost.with_sources(side.start, side.stop, side.sources)
            for side in (before, after)
            if len(side.sources) > len(shared)
        )
        return gain > split or bool(
            len(shared) and self._differs(before, after, shared)
        )

    def _placed(self, segments: list[Segment]) -> list[Segment]:
        if self._model.partition != "recursive" or len(segments) == 1:
            return segments
        bounds = np.array([0, *(segment.stop for segment in segments)])
        sequence = [segment.sources for segment in segments]
        bounds = place_bounds(self._cost, bounds, sequence)
        parts = zip(bounds, bounds[1:], sequence, strict=False)
        return [fit_segment(self._cost, *part) for part in parts]

    def _strongest_finding(self) -> list[Segment] | None:
        """Give a finding that gains too little to pay its penalty an edge all the same.

        A delay well under a sample leaves most of the dependence at lag zero.
        """
        if not len(self._found):
            return None
        best = self._found[np.argmin(self._found.p_value, keepdims=True)]
        source, n_samples = best.source, self._cost.n_samples
        options = [(0, n_samples), (best.start[0], best.stop[0])]
        for start, stop in options[: 1 + (self._model.partition == "recursive")]:
            start *= start >= self._cost.shortest
            stop = stop if n_samples - stop >= self._cost.shortest else n_samples
            if len(self._confirmed(start, stop, source)):
                parts = (0, start, source[:0]), (start, stop, source)
                return [
                    fit_segment(self._cost, *part)
                    for part in (*parts, (stop, n_samples, source[:0]))
                    if part[0] < part[1]
                ]
        return None

    def _predictors(self, before: Segment, after: Segment) -> np.ndarray:
        shared = np.intersect1d(before.sources, after.sources)
        return np.union1d(shared, self._cost.best_sources(before.start, after.stop))

    def _confirmed(self, start: int, stop: int, sources: np.ndarray) -> np.ndarray:
        p_values = self.p_values(start, stop, sources)
        for source, p_value in zip(sources, p_values, strict=True):
            self._shown[start, stop, source] = Shown(p_value, start, stop)
        return sources[p_values <= self._model.alpha]
