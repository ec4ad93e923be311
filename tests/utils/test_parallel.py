import os
import signal
import subprocess
import sys
import threading
import time

import joblib
import numpy as np
import pytest
from comparisons import assert_same_network
from threadpoolctl import threadpool_info

import mne_msnet as msn
from mne_msnet.simulation import simulate_paper_model
from mne_msnet.utils.parallel import map_threads, run_tasks

DATA = np.array([simulate_paper_model("B", seed=seed)[0] for seed in range(7)])


def null_band(network, count, **options):
    surrogates = msn.stats.fit_surrogates(
        network, n_surrogates=count, seed=1, **options
    )
    return surrogates.get_strength().null_band


@pytest.mark.parametrize("data", [DATA, DATA[0]])
def test_workers_do_not_change_a_fit(data):
    assert_same_network(msn.fit_network(data, n_jobs=2), msn.fit_network(data), rtol=0)


def test_workers_do_not_change_statistics(guided):
    bands = [null_band(guided, 9, null="shift", n_jobs=n) for n in (1, 2)]
    np.testing.assert_array_equal(*bands)
    one, two = (
        msn.stats.bootstrap(guided, n_resamples=9, seed=0, n_jobs=n) for n in (1, 2)
    )
    assert one.edges.equals(two.edges)


@pytest.mark.parametrize("value", ["true", "True", "1"])
def test_mne_force_serial_keeps_all_work_in_the_calling_thread(value, monkeypatch):
    def where(*_):
        return os.getpid(), threading.get_ident()

    assert where() not in map_threads(where, range(4), 2)
    monkeypatch.setenv("MNE_FORCE_SERIAL", value)
    assert set(map_threads(where, range(4), 2)) == {where()}
    assert set(run_tasks(where, [()] * 4, 4, -1, None)) == {where()}
    with joblib.parallel_config(n_jobs=2):
        assert set(run_tasks(where, [()] * 4, 4, None, None)) == {where()}


def test_workers_do_not_oversubscribe(monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)

    def threads():
        np.ones((9, 9)) @ np.ones((9, 9))
        return max(pool["num_threads"] for pool in threadpool_info())

    assert max(run_tasks(threads, [()] * 2, 2, 2, None)) <= max(
        joblib.cpu_count() // 2, 1
    )


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_dask_cluster_gives_the_same_result_also_when_a_worker_stops():
    distributed = pytest.importorskip("distributed")
    network = msn.fit_network(DATA)
    wanted = null_band(network, 80)
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **local) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert_same_network(msn.fit_network(DATA), network, rtol=0)
        victim = next(iter(cluster.workers.values()))
        busy = []

        def stop_one():
            deadline = time.monotonic() + 60
            while not busy and time.monotonic() < deadline:
                busy.extend(client.processing().get(victim.worker_address, ()))
            victim.process.process._process.kill()

        killer = threading.Thread(target=stop_one)
        killer.start()
        band = null_band(network, 80)
        killer.join()
    assert busy
    np.testing.assert_array_equal(band, wanted)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_fit_of_hours():
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "import numpy as np, mne_msnet as msn; x = np.random.rand(6, 200_000); "
        "x[1, 1:] += x[0, :-1]; "  # without an edge, nothing is searched
        "msn.fit_network(x[:, :200], verbose=False); print(flush=True); "
        "msn.fit_network(x, search='exact', verbose=False)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        try:
            process.stdout.readline()
            time.sleep(2)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()


def test_threads_do_not_change_a_pooled_fit(monkeypatch):
    monkeypatch.setattr("mne_msnet.estimator.detect.intervals._CALL_SIZE", 1e4)
    data = np.random.default_rng(0).standard_normal((40, 8, 50))
    data[:, 1::2, 25:] += 0.7 * data[:, ::2, 24:-1]
    data[:, 2] += 0.5 * data[:, 4]
    one, two = (msn.fit_network(data, n_jobs=n) for n in (1, 2))
    assert len(one.pooled.edges) >= 4 and len(one.pooled.links)
    assert_same_network(one, two, rtol=0)
    assert_same_network(one.pooled, two.pooled, rtol=0)
