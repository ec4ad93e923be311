import os
import socket
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import mne
import pytest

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
