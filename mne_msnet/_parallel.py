"""Independent tasks through joblib, with a progress bar on long work."""

import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import Any, TypeVar

import joblib
from joblib.parallel import get_active_backend
from tqdm import tqdm

Result = TypeVar("Result")

# Seconds of work after which the bar appears.
_BAR_DELAY = 2.0


def count_jobs(n_jobs: int | None) -> int:
    """Return the number of workers; None follows ``joblib.parallel_config``."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be a number of workers, -1 for all or None, got {n_jobs!r}."
        )
    if n_jobs == 1:
        return 1
    if n_jobs is None:
        backend, configured = get_active_backend()
        n_jobs = configured or backend.default_n_jobs
    return joblib.effective_n_jobs(n_jobs)


def map_threads(
    function: Callable[[Any], Result], items: Iterable[Any], n_jobs: int | None
) -> list[Result]:
    """Map on this machine's threads, for NumPy work that is too brief to send away."""
    n_threads = min(count_jobs(n_jobs), joblib.cpu_count())
    if n_threads == 1:
        return list(map(function, items))
    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(function, items))


def run_tasks(
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    n_tasks: int,
    n_jobs: int | None,
    label: str | None,
) -> Iterator[Result]:
    """Yield ``function(*task)`` in order. Without a label there is no bar."""
    results: Iterable[Result]
    n_workers = count_jobs(n_jobs)
    if n_workers == 1 or n_tasks == 1:
        results = (function(*task) for task in tasks)
    else:
        streams = get_active_backend()[0].supports_return_generator
        pool = joblib.Parallel(n_workers, return_as="generator" if streams else "list")
        results = pool(joblib.delayed(function)(*task) for task in tasks)
    if label and logging.getLogger("mne").isEnabledFor(logging.INFO):
        results = tqdm(results, label, n_tasks, delay=_BAR_DELAY)
    yield from results
