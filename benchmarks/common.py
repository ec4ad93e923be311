"""Seeded runs in parallel, and Markdown tables of their results."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import joblib
import mne
import pandas as pd


def parse_arguments(description: str | None, runs: int = 100) -> argparse.Namespace:
    """Read the options that the statistical benchmarks share."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help="seeds per case")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    args.seeds = range(args.first_seed, args.first_seed + args.runs)
    return args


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
