"""The steps from a cost to tested segments, for a target's edges and a pair's link.

1. If the units show no change in any source, the whole window is one segment.
2. Otherwise the paper's search proposes a partition.
3. Blends and equal neighbours are joined, and the change points are placed.
4. Each source must pass its test in each segment.
5. Each change point must pass its test over the units, or its segments are joined.
"""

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


class SegmentEvidence(NamedTuple):
    """An edge's corrected p-value, and the interval in which it was tested."""

    p_value: float
    start: int
    stop: int


class Partition(ABC):
    """Partition node 0's time, and keep the sources and changes that pass their tests.

    The scan's ``findings`` must have their sources numbered as in the cost.
    """

    def __init__(self, cost: SourceCost, findings: Findings) -> None:
        self._cost = cost
        self._findings = findings
        self._model = cost.model
        self._evidence: dict[tuple[int, int, int], SegmentEvidence] = {}
        # For a condition, the best p-value of this target's changes in all units.
        self._pooled_p_value = 1.0

    def search(self, pooled: Segments | None = None) -> list[Segment]:
        """Return the segments.

        For a condition, ``pooled`` is the fit of all units. If the condition's data
        alone pay for no change, the pooled change points are tried without a penalty
        for the splits.
        """
        expected = np.append(0, [] if pooled is None else pooled.stop).astype(int)
        if pooled is not None and len(expected) > 2:
            self._pooled_p_value = float(np.nanmin(pooled.change_p_value))
        sources = range(1, len(self._cost.penalties))
        p_values = map(self._p_of_any_change, sources)
        if self._model.pooled and all(p > self._model.alpha for p in p_values):
            return self._without_changes()
        bounds = find_partitions(self._cost, np.zeros(1, np.int64))[0]
        segments = self._clean_up(bounds, self._cost.split)
        if len(segments) == 1 and len(expected) > 2:
            guided = self._clean_up(expected, 0.0)
            segments = guided if len(guided) > 1 else segments
        if len(segments) == 1 and not len(segments[0].sources):
            segments = self._strongest_finding() or segments
        return self._drop_failed_changes(segments)

    def evidence(self, segment: Segment, source: int) -> SegmentEvidence:
        """Return the evidence for an edge of a segment that the search gave."""
        return self._evidence[segment.start, segment.stop, source]

    def change_p_value(self, before: Segment, after: Segment) -> float:
        """Return a change's corrected p-value over the units, or NaN in a single fit.

        One of the sources that take part must pass two tests: that it changes
        somewhere, in a scan of all intervals, and that it differs between these two
        segments.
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
            p_values.append(max(self._p_of_any_change(source), len(here) * min(here)))
        return min(p_values)

    @abstractmethod
    def _lead_change_test(self, source: int) -> ChangeTest | None:
        """Return the tests of a source's lead, which can end while its link lasts."""

    @abstractmethod
    def _change_test(self, source: int) -> ChangeTest:
        """Return the tests of one source's changes."""

    @abstractmethod
    def p_values(self, start: int, stop: int, sources: np.ndarray) -> np.ndarray:
        """Return each source's corrected p-value in a segment."""

    @abstractmethod
    def _differs(self, before: Segment, after: Segment, sources: np.ndarray) -> bool:
        """Tell whether one of these sources has another strength after a bound."""

    def _p_of_any_change(self, source: int) -> float:
        return min(self._change_test(source).anywhere, self._pooled_p_value)

    def _without_changes(self) -> list[Segment]:
        """Fit one segment, with the sources that pass there or in their finding."""
        cost, findings = self._cost, self._findings
        whole = 0, cost.n_samples
        lasting = self._confirmed(*whole, cost.best_sources(*whole))
        parts = [Segment(*whole, lasting, np.empty(0))]
        order = np.argsort(findings.p_value)
        for row in order[np.unique(findings.source[order], return_index=True)[1]]:
            source = findings.source[row]
            span = findings.start[row], findings.stop[row]
            if source in lasting or span == whole:
                continue
            chosen = cost.best_sources(*span)
            if source in chosen and source in self._confirmed(*span, chosen):
                parts.append(Segment(*span, np.array([source]), np.empty(0)))
        if not any(len(part.sources) for part in parts):
            parts += self._strongest_finding() or []
        return [self._joined(*whole, parts)]

    def _drop_failed_changes(self, segments: list[Segment]) -> list[Segment]:
        """Join segments across the changes that fail their test, the weakest first."""
        while self._model.pooled and len(segments) > 1:
            p_values = list(map(self.change_p_value, segments, segments[1:]))
            if max(p_values) <= self._model.alpha:
                break
            index = int(np.argmax(p_values))
            parts = segments[index : index + 2]
            joined = self._joined(parts[0].start, parts[1].stop, parts)
            segments[index : index + 2] = [joined]
        return segments

    def _joined(self, start: int, stop: int, parts: list[Segment]) -> Segment:
        """Make one segment with all the edges of some, and their best evidence."""
        sources = np.unique(np.concatenate([part.sources for part in parts]))
        for source in sources:
            self._evidence[start, stop, source] = min(
                self.evidence(part, source) for part in parts if source in part.sources
            )
        return fit_segment(self._cost, start, stop, sources)

    def _clean_up(self, bounds: np.ndarray, split: float) -> list[Segment]:
        """Join, place and test the segments of a partition.

        Every source that predicts the target helps with the timing, and only afterwards
        must it show a lead. A pair can stay coupled where its lead ends.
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
        if gain > split:
            return True
        return len(shared) > 0 and self._differs(before, after, shared)

    def _placed(self, segments: list[Segment]) -> list[Segment]:
        """Place the change points. Those of a dyadic partition stay where they are."""
        if self._model.partition != "recursive" or len(segments) == 1:
            return segments
        bounds = np.array([0, *(segment.stop for segment in segments)])
        sequence = [segment.sources for segment in segments]
        bounds = place_bounds(self._cost, bounds, sequence)
        parts = zip(bounds, bounds[1:], sequence, strict=False)
        return [fit_segment(self._cost, *part) for part in parts]

    def _strongest_finding(self) -> list[Segment] | None:
        """Make an edge of the best finding, though it does not pay its penalty.

        A delay of well under a sample can give a clear lead and yet predict little,
        because most of the dependence is at lag zero.
        """
        if not len(self._findings):
            return None
        best = self._findings[np.argmin(self._findings.p_value, keepdims=True)]
        n_samples, shortest = self._cost.n_samples, self._cost.shortest
        spans = [(0, n_samples)]
        if self._model.partition == "recursive":
            start = best.start[0] if best.start[0] >= shortest else 0
            stop = best.stop[0] if n_samples - best.stop[0] >= shortest else n_samples
            spans.append((start, stop))
        for start, stop in spans:
            if len(self._confirmed(start, stop, best.source)):
                none = best.source[:0]
                parts = (
                    (0, start, none),
                    (start, stop, best.source),
                    (stop, n_samples, none),
                )
                return [fit_segment(self._cost, *p) for p in parts if p[0] < p[1]]
        return None

    def _predictors(self, before: Segment, after: Segment) -> np.ndarray:
        """Return the sources that predict the target if two segments are joined."""
        shared = np.intersect1d(before.sources, after.sources)
        return np.union1d(shared, self._cost.best_sources(before.start, after.stop))

    def _confirmed(self, start: int, stop: int, sources: np.ndarray) -> np.ndarray:
        """Return the sources that pass their test, and record the evidence."""
        p_values = self.p_values(start, stop, sources)
        for source, p_value in zip(sources, p_values, strict=True):
            self._evidence[start, stop, source] = SegmentEvidence(p_value, start, stop)
        return sources[p_values <= self._model.alpha]
