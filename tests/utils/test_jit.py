import errno
import gc
import logging
import runpy

import mne
import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from mne_msnet.utils import jit


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return a function that imports two new kernels, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    path = tmp_path / "kernels.py"

    def load(step=1):
        source = (
            "from mne_msnet.utils.jit import kernel\n"
            f"@kernel\ndef inner(n): return n + {step}\n"
            "@kernel\ndef outer(n): return 2 * inner(n)\n"
        )
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        monkeypatch.setattr(jit._listener, "announced", False)
        return runpy.run_path(str(path), run_name=__name__)["outer"]

    return load


def test_compiling_is_announced_once_and_loading_from_the_cache_is_not(
    load, monkeypatch
):
    records = []
    monkeypatch.setattr(logging.getLogger("mne"), "handle", records.append)
    with mne.use_log_level("info"):
        assert load()(1) == 4
        assert len(records) == 1 and "one time only" in records[0].getMessage()
        assert load()(1) == 4
        assert numba.njit(lambda n: n)(1) == 1  # somebody else's function
    with mne.use_log_level("warning"):
        assert load(20)(1) == 42
    assert len(records) == 1


def test_a_full_disk_neither_stops_a_kernel_nor_revives_older_code(load, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert load()(1) == 4
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", no_room)
    assert load(20)(1) == load(20)(1) == 42


def test_the_garbage_collector_is_left_as_it_was(load):
    with pytest.raises(numba.TypingError):
        load()(None)
    assert gc.isenabled()
    gc.disable()
    try:
        load()(1)
        assert not gc.isenabled()
    finally:
        gc.enable()
