"""The folder of results: written whole, and never at the cost of earlier ones."""

import itertools
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import mne

from .. import stats
from ..estimator.whitening import MANY_TRIALS
from ..report import add_section
from ..results.network import DynamicNetwork
from ..results.tables import write_csv
from ..viz.overview import Plate, overview

_RECEIPT = "finished.json"
_MAX_LINES = 12


class Statistics(NamedTuple):
    """What --stats adds."""

    surrogates: tuple[stats.Surrogates, ...] = ()
    intervals: stats.Intervals | None = None


def run_statistics(
    network: DynamicNetwork, count: int, seed: int, n_jobs: int | None
) -> Statistics:
    """Run each null and the bootstrap, where the network allows them."""
    options: dict[str, Any] = {"seed": seed, "n_jobs": n_jobs, "verbose": "info"}
    nulls = ("shuffle", "shift") if len(network) > 1 else ("shift",)
    surrogates = tuple(
        stats.fit_surrogates(network, null=null, n_surrogates=count, **options)
        for null in nulls
    )
    calibrated = network.settings["penalty"] == "calibrated"
    if network.pooled is None or not calibrated or len(network) < MANY_TRIALS:
        return Statistics(surrogates)
    return Statistics(
        surrogates, stats.bootstrap(network, n_resamples=count + 1, **options)
    )


def is_finished(folder: Path, key: str) -> bool:
    """Tell whether the folder holds every result of the job with this key."""
    receipt = _read_receipt(folder)
    return receipt["key"] == key and all(
        (folder / n).is_file() for n in receipt["files"]
    )


def write_results(
    folder: Path,
    key: str,
    title: str,
    network: DynamicNetwork,
    statistics: Statistics,
    **style: Any,
) -> list[str]:
    """Write everything, and return a summary."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as name:
        draft = Path(name)
        network.save(draft / "network-msnet.h5")
        _write_tables(draft, network, statistics)

        def saved_plates() -> Iterator[Plate]:
            for plate in overview(network, list(statistics.surrogates), **style):
                plate.figure.savefig(draft / f"{plate.name}.png", dpi=150)
                yield plate

        report = mne.Report(title="mne_msnet")
        add_section(report, title, network, saved_plates(), statistics.intervals)
        report.save(draft / "report.html", open_browser=False)
        files = sorted(path.name for path in draft.iterdir())
        (draft / _RECEIPT).write_text(
            json.dumps({"key": key, "files": files}, indent=1)
        )
        moved = _set_aside(folder, [_RECEIPT, *files, *_read_receipt(folder)["files"]])
        for file in [*files, _RECEIPT]:  # the receipt last, as it vouches for the rest
            (draft / file).replace(folder / file)
    return [*_summarise(network, statistics), *moved, f"Wrote {folder / 'report.html'}"]


def _write_tables(
    folder: Path, network: DynamicNetwork, statistics: Statistics
) -> None:
    tables = {"change_points": network.change_points, "edges": network.edges}
    pooled = statistics.intervals or network.pooled
    if pooled is not None:
        tables.update(
            pooled_change_points=pooled.change_points, pooled_edges=pooled.edges
        )
    for null in statistics.surrogates:
        tables[f"significant_{null.null}"] = null.get_strength().significant()
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")


def _read_receipt(folder: Path) -> dict[str, Any]:
    try:
        receipt = json.loads((folder / _RECEIPT).read_bytes())
        return {
            "key": receipt["key"],
            "files": [Path(n).name for n in receipt["files"]],
        }
    except (OSError, ValueError, KeyError, TypeError):
        return {"key": None, "files": []}


def _set_aside(folder: Path, names: list[str]) -> list[str]:
    """Move earlier results into a new folder."""
    present = [name for name in dict.fromkeys(names) if (folder / name).is_file()]
    if not present:
        return []
    places = (folder / f"previous-{number}" for number in itertools.count(1))
    previous = next(place for place in places if not place.exists())
    previous.mkdir()
    for name in present:
        (folder / name).replace(previous / name)
    return [f"Moved the earlier results to {previous}"]


def _summarise(network: DynamicNetwork, statistics: Statistics) -> list[str]:
    lines = [repr(network), f"Events: {', '.join(network.event_id)}"]
    if network.pooled is None:
        shares = network.edges.groupby(["source", "target"])["epoch"].nunique()
        found = [
            f"  {source} -> {target} in {count} of {len(network)} epochs"
            for (source, target), count in shares.sort_values(ascending=False).items()
        ]
    else:
        changes = [
            f"{change.node} at {change.time:.2f} s"
            for change in network.pooled.change_points.itertuples()
        ]
        more = ", ..." * (len(changes) > _MAX_LINES)
        listed = ", ".join(changes[:_MAX_LINES]) or "none"
        lines.append(f"Pooled change points: {listed}{more}")
        found = edge_lines(network.pooled.edges)
    lines.append("Edges found:" if found else "Edges found: none")
    lines += found[:_MAX_LINES]
    if len(found) > _MAX_LINES:
        lines.append(f"  and {len(found) - _MAX_LINES} more")
    for null in statistics.surrogates:
        lines.append(
            f"Smallest corrected p against the {null.null} null: "
            f"{null.get_strength().p_values.min():.3f} for edge strength, "
            f"{null.get_histogram().p_values.min():.3f} for the histogram"  # type: ignore[union-attr]
        )
    return lines


def edge_lines(edges: Any) -> list[str]:
    """Describe each row of a table of edges."""
    return [
        f"  {edge.source} -> {edge.target} from {edge.tmin:.2f} to {edge.tmax:.2f} s"
        + (f", strength {edge.strength:.2f}" if "strength" in edges else "")
        for edge in edges.itertuples()
    ]
