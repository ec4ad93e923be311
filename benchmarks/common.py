"""Seeded runs in parallel, and Markdown tables of their results."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import joblib
import mne
import pandas as pd

Repeat = Callable[..., pd.DataFrame]


def parse_arguments(
    description: str | None, runs: int = 100, parts: Sequence[Callable[..., Any]] = ()
) -> argparse.Namespace:
    """Read the options that the benchmarks share. ``parts`` may be chosen by name."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help="seeds per case")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--n-jobs", type=int, default=-1)
    by_name = {part.__name__: part for part in parts}
    if parts:
        parser.add_argument("parts", nargs="*", help=f"some of {', '.join(by_name)}")
    args = parser.parse_args()
    if parts:
        args.parts = [by_name[name] for name in args.parts or by_name]
    args.seeds = range(args.first_seed, args.first_seed + args.runs)
    return args


def run_parts(
    description: str | None, *parts: Callable[..., None], runs: int = 100
) -> None:
    """Call the chosen parts of a benchmark, each with ``repeat`` over the seeds."""
    args = parse_arguments(description, runs, parts)

    def over_seeds(run: Callable[..., dict[str, Any]], **case: Any) -> pd.DataFrame:
        return repeat(run, args.seeds, args.n_jobs, **case)

    for part in args.parts:
        part(over_seeds)


def repeat(
    run: Callable[..., dict[str, Any]],
    seeds: Iterable[int],
    n_jobs: int = 1,
    **case: Any,
) -> pd.DataFrame:
    """Return a row of ``run(seed, **case)`` for each seed."""
    tasks = (joblib.delayed(_quietly)(run, seed, case) for seed in seeds)
    return pd.DataFrame(joblib.Parallel(n_jobs)(tasks))


def _quietly(run: Callable[..., Any], seed: int, case: dict[str, Any]) -> Any:
    with mne.use_log_level("error"):
        return run(seed, **case)


def percent(values: pd.Series, digits: int = 0) -> str:
    """Format the mean of some shares."""
    return f"{100 * values.astype(float).mean():.{digits}f}%"


def print_header(*columns: str) -> None:
    """Begin a table."""
    print()
    print_row(columns)
    print("|" + "---|" * len(columns))


def print_row(cells: Sequence[Any]) -> None:
    """Print a row as soon as it is measured."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
