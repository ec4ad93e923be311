"""Run independent tasks on threads or joblib's workers, with a progress bar."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import parent_process
from numbers import Integral
from typing import Any, TypeVar

import joblib
from joblib.parallel import get_active_backend
from tqdm import tqdm

Result = TypeVar("Result")

# Seconds of work after which the bar appears.
_BAR_DELAY = 2.0


def count_jobs(n_jobs: int | None) -> int:
    """Return the number of workers.

    None follows ``joblib.parallel_config``. As in MNE, the environment variable
    ``MNE_FORCE_SERIAL`` overrides any number with 1.
    """
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be a number of workers, -1 for all or None, got {n_jobs!r}."
        )
    if n_jobs == 1 or os.getenv("MNE_FORCE_SERIAL", "").lower() in ("true", "1"):
        return 1
    if n_jobs is None:
        backend, configured = get_active_backend()
        n_jobs = configured or backend.default_n_jobs
    return joblib.effective_n_jobs(n_jobs)


def map_threads(
    function: Callable[[Any], Result],
    items: Sequence[Any],
    n_jobs: int | None,
    label: str | None = None,
) -> list[Result]:
    """Apply a function to each item, on threads of this machine.

    Threads suit compiled work on data that are too large to send to other processes.
    Without a ``label`` there is no progress bar.
    """
    n_threads = min(count_jobs(n_jobs), len(items))
    if n_threads <= 1:
        return list(with_bar(map(function, items), label, len(items)))
    with ThreadPoolExecutor(min(n_threads, joblib.cpu_count())) as pool:
        return list(with_bar(pool.map(function, items), label, len(items)))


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
    if n_workers == 1 or n_tasks <= 1:
        results = (function(*task) for task in tasks)
    else:
        streams = get_active_backend()[0].supports_return_generator
        pool = joblib.Parallel(n_workers, return_as="generator" if streams else "list")
        results = pool(joblib.delayed(function)(*task) for task in tasks)
    yield from with_bar(results, label, n_tasks)


def with_bar(
    items: Iterable[Result], label: str | None, total: int | None = None
) -> Iterable[Result]:
    """Show a progress bar once a loop has taken some seconds, if ``verbose`` allows.

    Worker processes show none, since they do not know the caller's log level. A bar
    within another is cleared when it ends.
    """
    is_verbose = logging.getLogger("mne").isEnabledFor(logging.INFO)
    if label and is_verbose and parent_process() is None:
        return tqdm(items, label, total, leave=None, delay=_BAR_DELAY, miniters=1)
    return items
