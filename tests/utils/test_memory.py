import psutil
import pytest

from mne_msnet.utils import memory
from mne_msnet.utils.checks import check_memory

MB = 10**6


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Stand a folder in for /proc/self, and return a function that fills it."""
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    for name in ("MEM_PER_NODE", "MEM_PER_CPU"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text).replace("@", str(tmp_path)))

    return write


def test_a_parent_group_binds_in_version_2(system):
    system(
        {
            "cgroup": "0::/job/step\n",
            "mountinfo": "30 2 0:26 / @/fs rw shared:4 - cgroup2 cgroup2 rw\n",
            "fs/job/step/memory.max": "max\n",
            "fs/job/step/memory.current": 50 * MB,
            "fs/job/memory.max": 300 * MB,
            "fs/job/memory.current": 200 * MB,
            "fs/job/memory.stat": f"anon 7\ninactive_file {60 * MB}\nactive_file 5\n",
        }
    )
    assert memory.free_memory()[0] == 160 * MB + 5
    check_memory(150 * MB, "It", "Shrink it.")
    with pytest.raises(ValueError, match="0.2 GB is free under.*container.*Shrink"):
        check_memory(170 * MB, "It", "Shrink it.")


@pytest.mark.parametrize("top, folder", [("/", "fs/box/a"), ("/box/a", "fs")])
def test_version_1_on_a_host_and_in_a_container(system, top, folder):
    system(
        {
            "cgroup": "5:cpu:/other\n4:memory:/box/a\n0::/\n",
            "mountinfo": f"30 2 0:26 {top} @/fs rw - cgroup cgroup rw,memory\n",
            f"{folder}/memory.limit_in_bytes": 90 * MB,
            f"{folder}/memory.usage_in_bytes": 30 * MB,
            f"{folder}/memory.stat": f"inactive_file 1\ntotal_inactive_file {MB}\n",
        }
    )
    assert memory.free_memory()[0] == 61 * MB


@pytest.mark.parametrize(
    "job", [{"MEM_PER_NODE": 1}, {"MEM_PER_CPU": 1, "CPUS_ON_NODE": 2}]
)
def test_a_slurm_job(system, monkeypatch, job):
    assert memory.free_memory()[0] > 0
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    with pytest.raises(ValueError, match="0.0 GB is free under.*batch job"):
        check_memory(200 * MB, "It", "")


def test_ulimit(system):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_AS)
    limit = psutil.Process().memory_info().vms + 300 * MB
    resource.setrlimit(resource.RLIMIT_AS, (limit, before[1]))
    try:
        with pytest.raises(ValueError, match="0.3 GB is free under.*ulimit"):
            check_memory(400 * MB, "It", "")
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
