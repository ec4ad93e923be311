"""Which figures a report has, and how to read each. The command line saves them too."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from .. import viz
from ..results.connectivity import found_pairs
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.histogram import side_by_side
from ..stats import EdgeTest, Surrogates
from ..utils.parallel import run_tasks
from ..viz.drawing.canvas import escape_math
from ..viz.drawing.ring import MANY_NODES
from ..viz.evidence import evidence_if_any
from ..viz.node_map import NodeMap
from ..viz.pairs import pooled_if_any, states_of
from ..viz.snapshots import steady_windows
from .contrasts import epochs_by_condition

# With more windows than this, a strip's circles are too small to read.
_MAX_CIRCLES = 6
# Following more links than this through every epoch takes too long for a report.
_MAX_FOLLOWED_LINKS = 200
UNDER_THRESHOLD = (
    "An edge can be found and stay under the threshold, since the fit also tests "
    "longer windows, and spends its error rate on the pairs that depend on each other."
)

Tests = Mapping[tuple[str, str], EdgeTest]


class ReportFigure(NamedTuple):
    """A figure that is yet to be drawn.

    ``name`` is that of its file, and ``plot`` takes ``show`` and returns the figure. A
    report folds a ``detail`` away, and leaves out a figure that would be ``empty``.
    """

    name: str
    title: str
    plot: Callable[..., Figure]
    caption: str = ""
    detail: bool = False
    empty: bool = False

    def save(self, path: Path, dpi: float) -> Path:
        """Draw the figure into a PNG file, and close it."""
        figure = self.plot(show=False)
        plt.close(figure)
        figure.set_dpi(dpi)
        # This draws once, where savefig draws twice. The lightest compression is
        # several times as fast as the usual one.
        FigureCanvasAgg(figure).print_png(path, pil_kwargs={"compress_level": 1})
        return path


def save_figures(
    figures: Sequence[ReportFigure], folder: Path, dpi: float, prefix: str = ""
) -> list[tuple[ReportFigure, Path]]:
    """Draw each figure into a file of its name, with a progress bar if that is slow."""
    tasks = [(figure, folder / f"{prefix}{figure.name}.png", dpi) for figure in figures]
    paths = run_tasks(ReportFigure.save, tasks, len(tasks), 1, "Drawing the figures")
    return list(zip(figures, paths, strict=True))


def report_figures(
    network: DynamicNetwork,
    surrogates: Sequence[Surrogates],
    contrasts: Tests | None = None,
    *,
    groups: Any = None,
    event_times: Any = (0.0,),
    node_colors: Any = None,
) -> list[ReportFigure]:
    """List the figures that suit a network, in reading order."""

    def timed(*figures: ReportFigure) -> list[ReportFigure]:
        return [
            figure._replace(plot=partial(figure.plot, event_times=event_times))
            for figure in figures
        ]

    main = timed(
        *_histograms(network, groups),
        *_overview_and_evidence(network, node_colors),
        *_conditions(network),
        *_contrasts(contrasts or {}),
    )
    details = [
        *_maps(network, node_colors),
        *timed(*_time_courses(network), *_nulls(network, surrogates, groups)),
    ]
    return main + [figure._replace(detail=True) for figure in details]


def _histograms(network: DynamicNetwork, groups: Any) -> Iterator[ReportFigure]:
    """Yield the histograms of edges and of links, each also by condition.

    That of edges is shown even if it is empty, unless that of links takes its place.
    """
    of_links = network if _has_few_links(network) else pooled_if_any(network)
    links_change = _has_changes(of_links, "links")
    kinds = [("edges", network, "histogram", "Change points")]
    if links_change:
        kinds.append(("links", of_links, "link_histogram", "Changes of links"))
    caption = "A change that comes with one of power may be no change of coupling."
    for of, fit, name, title in kinds:
        plot = fit.get_histogram(nodes=groups, of=of).plot
        empty = links_change and not _has_changes(fit, of)
        yield ReportFigure(name, title, plot, caption, empty=empty)
        parts = _by_condition(fit) if of == "edges" or _has_few_links(network) else {}
        histograms = {key: part.get_histogram(of=of) for key, part in parts.items()}
        if any(histogram.counts.any() for histogram in histograms.values()):
            yield ReportFigure(
                f"{name}_conditions",
                f"{title} by condition",
                side_by_side(histograms).plot,
                "A change that is found in only one condition need not differ between "
                "them. That takes a contrast.",
            )


def _by_condition(network: DynamicNetwork) -> dict[str, DynamicNetwork]:
    """Return each condition's epochs of a guided fit, or else its pooled fit."""
    if network.mode != "guided" or state_of(network).unit == "subject":
        return network.conditions
    epochs = epochs_by_condition(network)
    return {name: network[members] for name, members in epochs.items()}


def _overview_and_evidence(
    network: DynamicNetwork, node_colors: Any
) -> Iterator[ReportFigure]:
    yield ReportFigure(
        "overview",
        "Where and when",
        partial(viz.plot_overview, network, ghosts=True, node_colors=node_colors),
        "Each pair on the map has a row, which is filled while it is on. Arrows point "
        "from source to target, and plain lines are links. A curve in an edge's row "
        "is its evidence, which may stay under the dotted threshold.",
        empty=not _has(pooled_if_any(network), "both"),
    )
    plot = partial(viz.plot_evidence, network)
    if evidence_if_any(network) is not None:
        yield ReportFigure(
            "evidence",
            "Evidence for every pair",
            plot,
            "Colour marks the pairs that pass the threshold in some window. One that "
            f"passes is no edge if another edge explains it. {UNDER_THRESHOLD}",
        )
    if evidence_if_any(network, "links") is not None:
        plot = partial(plot, of="links")
        yield ReportFigure("evidence_links", "Evidence for links", plot, detail=True)


def _conditions(network: DynamicNetwork) -> Iterator[ReportFigure]:
    if not (conditions := network.conditions.values()):
        return
    plot = partial(viz.plot_conditions, network)
    yield ReportFigure(
        "conditions",
        "Edges by condition",
        plot,
        "An edge that is found in only one condition need not differ between them. "
        "That takes a contrast, from stats.contrast_conditions.",
        empty=not any(map(_has, conditions)),
    )
    if _has_few_links(network):
        yield ReportFigure(
            "conditions_links",
            "Links by condition",
            partial(plot, of="links"),
            detail=True,
            empty=not any(_has(condition, "links") for condition in conditions),
        )


def _contrasts(tests: Tests) -> Iterator[ReportFigure]:
    for number, ((first, second), test) in enumerate(tests.items(), 1):
        if test.values.any():
            title = f"Contrast: {first} minus {second}"
            yield ReportFigure(
                f"contrast_{number}",
                title,
                partial(_plot_contrast, test, title),
                f"Above zero, the edge is stronger in {first}. The smallest p is "
                f"{test.p_values.min():.3f}, by a cluster permutation test, corrected "
                "over edges and times, and over contrasts and bands if there are "
                "several. At most six edges are shown.",
                detail=bool(test.p_values.min() > 0.05),
            )


def _plot_contrast(test: EdgeTest, title: str, **options: Any) -> Figure:
    figure = test.plot(max_edges=6, **options)
    for legend in figure.legends:  # The legend stands where a title would.
        legend.set_title(escape_math(title))
    return figure


def _maps(network: DynamicNetwork, node_colors: Any) -> Iterator[ReportFigure]:
    pooled = pooled_if_any(network)
    state = state_of(pooled)
    title = "Mean network over time"
    caption = "A pair that is on only briefly has a low mean."
    empty = not _has(pooled, "both")
    if NodeMap.best(state.layout, None).space != "circle":
        plot = partial(viz.plot_brain, pooled, ghosts=True, node_colors=node_colors)
        yield ReportFigure("brain", f"{title}, in place", plot, caption, empty=empty)
    plot = partial(viz.plot_circle, pooled, of="both", node_colors=node_colors)
    yield ReportFigure("circle", title, plot, caption, empty=empty)
    few_windows = 1 < len(steady_windows([state])) <= _MAX_CIRCLES
    if network.pooled and few_windows and len(network.names) <= MANY_NODES:
        plot = partial(viz.plot_circle_strip, pooled, node_colors=node_colors)
        yield ReportFigure("circle_strip", "Pooled segments", plot)


def _time_courses(network: DynamicNetwork) -> Iterator[ReportFigure]:
    pooled = pooled_if_any(network)
    no_edges = not _has(network)
    if network.mode != "pooled":
        title = f"Change points by {state_of(network).unit}"
        plot = partial(viz.plot_raster, network)
        yield ReportFigure("raster", title, plot, empty=not _has_changes(network))
    plot = partial(viz.plot_edge_strength, network, max_edges=9)
    yield ReportFigure("edge_strength", "Edge strength", plot, empty=no_edges)
    plot = partial(viz.plot_edge_image, network)
    yield ReportFigure("edge_image", "Edges by time", plot, empty=no_edges)
    if len(edges := pooled.edges):
        node = edges.groupby("target")["strength"].sum().idxmax()
        first_epoch = edges[edges["target"] == node]["epoch"].iloc[0]
        epoch = None if network.pooled else int(first_epoch)
        plot = partial(viz.plot_multiscale, network, node, epoch=epoch)
        yield ReportFigure("multiscale", "The most driven node", plot)
    if _has(pooled, "links"):
        plot = partial(viz.plot_edge_image, pooled, of="links")
        yield ReportFigure("link_image", "Links by time", plot)


def _nulls(
    network: DynamicNetwork, surrogates: Sequence[Surrogates], groups: Any
) -> Iterator[ReportFigure]:
    for null in surrogates:
        yield ReportFigure(
            f"histogram_{null.null}",
            f"Change points against the {null.null} null",
            null.get_histogram(nodes=groups).plot,
            empty=not _has_changes(network),
        )
        yield ReportFigure(
            f"edge_strength_{null.null}",
            f"Edge strength against the {null.null} null",
            null.get_strength().plot,
            empty=not _has(network),
        )


def _has(network: DynamicNetwork, of: str = "edges") -> bool:
    """Tell whether a network has edges, links, or with "both" either."""
    return any(len(state.segments.source) for state in states_of(network, of))


def _has_changes(network: DynamicNetwork, of: str = "edges") -> bool:
    return len(state_of(network, of).segments.changes) > 0


def _has_few_links(network: DynamicNetwork) -> bool:
    """Tell whether there are links, and few enough to follow epoch by epoch."""
    links = state_of(pooled_if_any(network), of="links")
    return 0 < len(found_pairs(links)) <= _MAX_FOLLOWED_LINKS
