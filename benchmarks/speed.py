"""Speed and memory, as ratios within one run, on one thread unless a row says so.

Run as ``python -m benchmarks.speed [PART ...] [--release FOLDER]``. The part ``real``
needs MSNET_TEST_DATA, ``release`` needs the folder of another checkout, and
``paper_study`` and ``pelt`` need the benchmarks' extras.

Times are CPU times, which a busy machine disturbs least. Rows that compare numbers of
jobs have the time on the clock.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne_connectivity import vector_auto_regression
from threadpoolctl import threadpool_limits

import mne_msnet as msn
from benchmarks.common import COUPLINGS, print_header, print_row
from benchmarks.evidence import BANDS
from benchmarks.networks import network as random_network
from benchmarks.paper_models import flipped_model_b
from benchmarks.plain import PaperCost, objective
from benchmarks.real_nulls import data_folder, eeg_recording
from mne_msnet.simulation import simulate_study

WINDOW: dict[str, Any] = {"tmin": -0.5, "tmax": 2.0}
Work = Callable[[], Any]
_CHECKOUT = Path(__file__).parents[1]
# Compiles what the demo needs, in the calls that every release has.
_WARM_UP = """
import mne_msnet as m
epochs = m.simulation.simulate_study(n_nodes=3, seed=0)[0]
m.stats.bootstrap(m.multiscale_connectivity(epochs, tmin=-0.5, tmax=2), n_resamples=2)
"""
# Prints the best time of a pooled fit, and how many edges and links it has.
_TIME_FIT = """
import sys, time, timeit, mne, mne_msnet as m
mne.set_log_level("error")
epochs = mne.read_epochs(sys.argv[1])
options = dict(coupling=sys.argv[2], mode="pooled", tmin=-0.5, tmax=2)
fit = lambda: m.multiscale_connectivity(epochs, **options)
found = fit()
times = timeit.repeat(fit, timer=time.process_time, repeat=3, number=1)
print(min(times), len(found.edges) + len(found.links))
"""


def _cpu_time() -> float:
    """Return the CPU time of this process, and of those that it has waited for."""
    return time.process_time() + sum(os.times()[2:4])


def in_turns(
    *works: Work, repeats: int = 3, clock: Callable[[], float] = _cpu_time
) -> list[float]:
    """Return each one's best time. They take turns, so a busy spell slows all alike."""
    times = np.empty((repeats, len(works)))
    for repeat, index in np.ndindex(times.shape):
        start = clock()
        works[index]()
        times[repeat, index] = clock() - start
    return times.min(axis=0).tolist()


def seconds(work: Work, repeats: int = 3) -> float:
    """Return the best time of some calls."""
    return in_turns(work, repeats=repeats)[0]


def peak_bytes(work: Callable[[], Any]) -> int:
    """Return the most memory that a call holds at once."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _row(work: str, ours: float, other: float, *, unit: str = "s") -> None:
    print_row(
        [work, f"{ours:.3g} {unit}", f"{other:.3g} {unit}", f"{ours / other:.3g}"]
    )


def simulated() -> None:
    """Compare the default call, and its report, with MNE's filter and Hilbert."""
    for n_nodes in (6, 68):
        epochs = simulate_study(n_nodes=n_nodes, sfreq=600.0, seed=0)[0]
        call = partial(msn.multiscale_connectivity, epochs, **WINDOW)
        ours, baseline = _beside_filter(call, epochs, 8, 12)
        _row(f"Default call, {n_nodes} nodes / filter + Hilbert", ours, baseline)
    size = epochs.get_data(copy=False).nbytes / 1e6
    _row("Its peak memory / the Epochs' data", peak_bytes(call) / 1e6, size, unit="MB")
    _waveforms(call, "68 nodes")
    networks = [call(), call()]  # new ones, since a network keeps its evidence
    ours = seconds(lambda: msn.add_to_report(mne.Report(), networks.pop()), 2)
    _row("`add_to_report`, 68 nodes / filter + Hilbert", ours, baseline)


def _beside_filter(
    call: Work, epochs: mne.BaseEpochs, fmin: float, fmax: float
) -> tuple[float, float]:
    """Time a call and MNE's envelopes, less the copy that those have to work in."""

    def envelopes() -> None:
        copy = epochs.copy().filter(fmin, fmax, picks="all")
        copy.apply_hilbert("all", envelope=True)

    ours, theirs, copying = in_turns(call, envelopes, epochs.copy)
    return ours, theirs - copying


def _waveforms(call: Callable[..., Any], name: str) -> None:
    waves = partial(call, coupling="waveform")
    _row(f"Waveforms / envelopes, {name}", *in_turns(waves, call, repeats=2))
    _row(
        "Their peak memory", peak_bytes(waves) / 1e6, peak_bytes(call) / 1e6, unit="MB"
    )


def bands() -> None:
    """Compare one call for four bands with a call for each."""
    epochs = simulate_study(n_nodes=20, sfreq=600.0, seed=0)[0]
    call = partial(msn.multiscale_connectivity, epochs, alpha=0.05 / 4, **WINDOW)
    _row(
        "`fit_bands`, four bands of 20 nodes / separate calls",
        seconds(partial(msn.fit_bands, epochs, BANDS, **WINDOW)),
        seconds(lambda: [call(fmin=low, fmax=high) for low, high in BANDS.values()]),
    )


def real() -> None:
    """Time real recordings, in which most nodes depend on many others."""
    if data_folder() is None:
        print("The real recordings need MSNET_TEST_DATA.")
        return
    cues: Any = ["T1", "T2"]
    eeg = mne.Epochs(eeg_recording(), None, cues, -2.2, 4.2, None, preload=True)
    call = partial(msn.multiscale_connectivity, eeg, fmin=15, fmax=25)
    times = _beside_filter(call, eeg, 15, 25)
    _row("Default call, 64 EEG channels / filter + Hilbert", *times)
    _waveforms(call, "64 EEG channels")
    seizures = mne.read_epochs(f"{data_folder()}/seizure-epo.fif")
    fit = partial(msn.fit_network, seizures, mode="pooled")
    var = partial(vector_auto_regression, seizures.get_data(), lags=5, model="dynamic")
    whole, static, few = in_turns(fit, var, partial(fit, picks=range(19)), repeats=2)
    _row("Pooled fit, 76 contacts / `vector_auto_regression`", whole, static)
    _row("76 contacts / 19", whole, few)


def release(folder: Path | None) -> None:
    """Compare the demo, and fits of a dense network, with those of another checkout."""
    if folder is None:
        print("The comparison with a release needs --release.")
        return
    checkouts = _CHECKOUT, folder.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        demos = []
        for index, checkout in enumerate(checkouts):
            _python("-c", _WARM_UP, checkout=checkout)
            command = "demo", "--n-jobs", "1", "--out", f"{scratch}/{index}"
            demos.append(
                partial(_python, "-m", "mne_msnet", *command, checkout=checkout)
            )
        _row("The demo / the release's", *in_turns(*demos, repeats=1))
        path = f"{scratch}/dense-epo.fif"
        random_network(0, n_nodes=40, density=0.3).study(0).epochs.save(path)
        for coupling in COUPLINGS:
            (ours, n_ours), (theirs, n_theirs) = (
                _python("-c", _TIME_FIT, path, coupling, checkout=checkout).split()
                for checkout in checkouts
            )
            work = f"Dense network, {coupling}s, {n_ours} findings"
            _row(f"{work} / the release's, {n_theirs}", float(ours), float(theirs))


def _python(*arguments: str, checkout: Path = _CHECKOUT, **variables: str) -> str:
    """Run a new process on one thread, and return what it prints."""
    threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    variables |= dict.fromkeys(threads, "1") | {"PYTHONPATH": str(checkout)}
    command, env = [sys.executable, *arguments], os.environ | variables
    return subprocess.run(
        command, cwd=checkout, env=env, check=True, capture_output=True, text=True
    ).stdout


def paper_study() -> None:
    """Compare the preset with the plain recursion, extrapolated, and with two jobs."""
    epochs = simulate_study(sfreq=600.0, seed=0)[0]
    recipe: dict[str, Any] = {"tmin": -0.5, "tmax": 2.002}

    def call(part: mne.BaseEpochs, n_jobs: int = 1) -> msn.DynamicNetwork:
        return msn.multiscale_connectivity(
            part, preset="paper", n_jobs=n_jobs, **recipe
        )

    call(epochs[:1])
    call(epochs[:8], n_jobs=2)
    one = _one_job_and_two("The preset", partial(call, epochs), repeats=1)
    series = msn.band_power_series(epochs, decim=1, orthogonalize=False, **recipe)
    data, rng = series.get_data(), np.random.default_rng(0)
    n_times, times = data.shape[2], list[float]()
    while len(times) < 501:
        start, stop = np.sort(rng.integers(7, n_times + 1, 2))
        cost = PaperCost(data[rng.integers(160)], int(rng.integers(6)), 7, tol=1e-4)
        if stop - start >= 16:
            times.append(seconds(partial(cost.solve, start, stop), 1))
    n_fits = (n_times - 22) * (n_times - 21) / 2 * 160 * 6
    plain = n_fits * float(np.mean(times[1:]))
    _row('Plain recursion on skglm (extrapolated) / `preset="paper"`', plain, one)


def two_jobs() -> None:
    """Compare one worker with two, on surrogates and on long trials."""
    network = msn.multiscale_connectivity(simulate_study(seed=0)[0], **WINDOW)
    data = np.random.default_rng(0).standard_normal((60, 6, 5000))
    surrogates = partial(msn.stats.fit_surrogates, network, n_surrogates=999, seed=0)
    jobs: dict[str, Callable[..., Any]] = {
        "999 surrogates": surrogates,
        "60 long trials": partial(msn.fit_network, data, mode="single"),
    }
    for name, call in jobs.items():
        _one_job_and_two(name, call, repeats=2)


def _one_job_and_two(name: str, call: Callable[..., Any], repeats: int) -> float:
    """Print a row, which says whether networks agree, and return one job's time."""
    found: dict[int, Any] = {}

    def run(n_jobs: int) -> None:
        found[n_jobs] = call(n_jobs=n_jobs)

    works = partial(run, 1), partial(run, 2)
    times = in_turns(*works, repeats=repeats, clock=time.perf_counter)
    work = f"{name}, one job / two"
    if isinstance(found[1], msn.DynamicNetwork):
        same = all(
            getattr(found[1], table).equals(getattr(found[2], table))
            for table in ("edges", "change_points")
        )
        work += " (identical results)" if same else " (DIFFERENT RESULTS)"
    _row(work, times[0], times[1])
    return times[0]


def pelt() -> None:
    """Compare the paper's penalty with ruptures' Pelt, on a model with two changes."""
    import ruptures

    class RupturesCost(ruptures.base.BaseCost):
        model, min_size = "paper", 2

        def __init__(self, cost: PaperCost) -> None:
            self.cost = cost

        def fit(self, signal: np.ndarray) -> Any:
            self.signal = signal
            return self

        def error(self, start: int, end: int) -> float:
            return self.cost(start + self.cost.lags, end + self.cost.lags)

    data = flipped_model_b(0)
    call = partial(msn.fit_network, data, lags=2, penalty="paper")
    changes, theirs, excess = call().change_points, 0.0, []
    for node in range(3):
        cost = PaperCost(data, node, 2, tol=1e-4)
        cost(2, 500)
        split = 1.5 * cost.log_n
        search = ruptures.Pelt(custom_cost=RupturesCost(cost)).fit(cost.y[2:])
        start = time.perf_counter()
        ends = search.predict(pen=split)
        theirs += time.perf_counter() - start
        cuts = changes["sample"][changes["node"] == str(node)]
        exact = PaperCost(data, node, 2)
        ours = objective(exact, [2, *cuts, 1024], split)
        excess.append(ours - objective(exact, [2, *np.add(ends, 2)], split))
    gaps = ", ".join(f"{value:.2f}" for value in excess)
    _row(
        f"`Pelt` on skglm / the paper's penalty (objective less Pelt's: {gaps})",
        theirs,
        seconds(call),
    )


def scaling() -> None:
    """Compare ten times the samples, and ten times the trials."""
    rng = np.random.default_rng(0)
    for name, period in (("no change", 10**6), ("a change every 500", 500)):
        calls = []
        for n_times in (100_000, 10_000):
            data = rng.standard_normal((6, n_times))
            first = np.arange(1, n_times) // period % 2 == 0
            data[0, 1:] += 0.6 * np.where(first, data[1, :-1], data[2, :-1])
            calls.append(partial(msn.fit_network, data))
        _row(f"100,000 / 10,000 samples, {name}", seconds(calls[0]), seconds(calls[1]))
        _row(
            "Their peak memory",
            peak_bytes(calls[0]) / 1e6,
            peak_bytes(calls[1]) / 1e6,
            unit="MB",
        )
    epochs = simulate_study(n_epochs=1600, seed=0)[0]
    for mode in ("guided", "single"):
        call = partial(msn.multiscale_connectivity, mode=mode, **WINDOW)
        many, few = (seconds(partial(call, part), 5) for part in (epochs, epochs[:160]))
        _row(f"1,600 / 160 trials, {mode}", many, few)


def start_up() -> None:
    """Time new processes: the import, and a first fit with and without the cache."""
    fits = {
        "`fit_network`": "m.fit_network(m.simulation.simulate_paper_model('B')[0])",
        "default call": "m.multiscale_connectivity(m.simulation.simulate_study()[0])",
    }
    baseline = seconds(partial(_python, "-c", "import mne; mne.Epochs"), 5)
    ours = seconds(partial(_python, "-c", "import mne_msnet"))
    _row("`import mne_msnet` / loading `mne.Epochs`", ours, baseline)
    for name, fit in fits.items():
        with tempfile.TemporaryDirectory() as cache:
            code = f"import mne_msnet as m; {fit}"
            process = partial(_python, "-c", code, NUMBA_CACHE_DIR=cache)
            first, later = in_turns(process, process, repeats=1)
        _row(f"First {name} ever, compiling / the same", first, baseline)
        _row(f"First {name} of a later process / the same", later, baseline)


def main() -> None:
    """Print the table."""
    parts: list[Any] = [start_up, simulated, real, release, bands]
    parts += [scaling, two_jobs, paper_study, pelt]
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(by_name)}")
    parser.add_argument("--release", type=Path, help="a checkout to compare with")
    args = parser.parse_args()
    if unknown := [name for name in args.parts if name not in by_name]:
        parser.error(f"there is no {unknown[0]}; choose from {', '.join(by_name)}")
    by_name["release"] = partial(release, args.release)
    print_header("Work", "First", "Second", "Ratio")
    with threadpool_limits(1), mne.use_log_level("error"):
        for name in args.parts or by_name:
            by_name[name]()


if __name__ == "__main__":
    main()
