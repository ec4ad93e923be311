import os
import socket
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest

import mne_msnet as msn
from mne_msnet.cli import main, outputs
from mne_msnet.simulation import simulate_study, simulate_var

matplotlib.use("agg")


@pytest.fixture(autouse=True, scope="session")
def _quiet():
    with mne.use_log_level("warning"):
        yield


@pytest.fixture(autouse=True)
def _isolated(monkeypatch):
    """Fail a test that connects beyond loopback, and close its figures."""
    connect = socket.socket.connect

    def loopback_only(self, address):
        if isinstance(address, tuple) and address[0] not in ("127.0.0.1", "::1"):
            pytest.fail(f"The test tried to connect to {address}.")
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", loopback_only)
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("MSNET_TEST_DATA")
    if not folder:
        pytest.skip("MSNET_TEST_DATA does not name a folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def _study():
    epochs = simulate_study(coupling="strong", n_epochs=60, n_nodes=4, seed=0)[0]
    events = epochs.events.copy()
    events[:, 0] *= 2000
    events[1::2, 2] = 2
    return mne.EpochsArray(
        epochs.get_data(),
        mne.create_info(["V3a", "MT+", "VIP", "FEF"], 200.0, "eeg"),
        events,
        epochs.tmin,
        {"cue/left": 1, "cue/right": 2},
        metadata=pd.DataFrame({"rt": np.random.default_rng(0).uniform(0.3, 0.9, 60)}),
    )


@pytest.fixture
def study(_study):
    """Short trials in which V3a drives MT+ from 0 to 0.75 s."""
    return _study.copy()


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in a scratch folder, without the slow figures."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(outputs, "report_figures", lambda *args, **kwargs: [])
    monkeypatch.setattr("mne_msnet.report.section.frames", lambda *args: [])

    def run(*words):
        capsys.readouterr()
        status = main(["fit", *map(str, words), "--out", "out"])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def guided(study):
    return msn.multiscale_connectivity(study, tmin=-0.5, tmax=2.0)


@pytest.fixture
def single(_study):
    """Six long trials in which node 1's source changes from 0 to 2 at 2 s."""
    coefs = np.zeros((2, 3, 3, 2))
    coefs[0, 0, 1, 0], coefs[1, 2, 1, 1] = 0.9, -0.9
    data = simulate_var(coefs, [200], 400, n_epochs=6, seed=0)[0]
    like = _study[:6]
    info = mne.create_info(3, 100.0, "misc")
    epochs = mne.EpochsArray(
        data, info, like.events, 0, like.event_id, metadata=like.metadata
    )
    return msn.fit_network(epochs, alpha=0.001)
