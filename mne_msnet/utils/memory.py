"""The memory that this process can still take, under every limit that binds it."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_PROC = Path("/proc/self")
# For each version of Linux's control groups: the file with the limit, the file with the
# memory in use, and the prefix of the entries in memory.stat that count subgroups too.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", ""),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def free_memory() -> tuple[float, str]:
    """Return the free bytes under the tightest limit, and words that name it."""
    limits = {
        "on this machine": [psutil.virtual_memory().available],
        "under the limit of this container or batch job": [*_cgroups(), *_slurm()],
        "under this process's ulimit": list(_ulimits()),
    }
    free, where = min((n, where) for where, rooms in limits.items() for n in rooms)
    return max(free, 0), where


def _cgroups() -> Iterator[int]:
    """Yield the room in this process's control group, and in each that holds it."""
    for kind, folder in _cgroup_folders():
        limit_file, use_file, prefix = _CGROUP_FILES[kind]
        with suppress(OSError, ValueError):  # no such controller, or the limit "max"
            limit = int((folder / limit_file).read_text())
            used = int((folder / use_file).read_text())
            yield limit - used + _file_cache(folder, prefix)


def _file_cache(folder: Path, prefix: str) -> int:
    """Return the bytes of cached files, which the kernel gives up on demand."""
    try:
        lines = (folder / "memory.stat").read_text().splitlines()
    except OSError:
        return 0
    names = (f"{prefix}active_file", f"{prefix}inactive_file")
    return sum(int(size) for name, size in map(str.split, lines) if name in names)


def _cgroup_folders() -> Iterator[tuple[str, Path]]:
    """Yield the version and folder of this process's control group and its parents."""
    try:
        memberships = (_PROC / "cgroup").read_text().splitlines()
        mounts = (_PROC / "mountinfo").read_text(errors="replace").splitlines()
    except OSError:  # not Linux
        return
    groups = {}
    for line in memberships:
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in mounts:
        mount, _, system = line.partition(" - ")
        kind = system.split()[0]
        if kind in groups:
            # A container mounts only its part of the tree, from `top` down.
            top, mount_point = mount.split()[3:5]
            inside = groups[kind].is_relative_to(top)
            relative = groups[kind].relative_to(top) if inside else PurePosixPath()
            for group in (relative, *relative.parents):
                yield kind, Path(mount_point, group)


def _slurm() -> Iterator[int]:
    """Yield the room in a Slurm job, which a site may police without a cgroup."""

    def number(name: str) -> int:
        value = os.environ.get(f"SLURM_{name}", "")
        return int(value) if value.isdecimal() else 0

    megabytes = number("MEM_PER_NODE") or number("MEM_PER_CPU") * number("CPUS_ON_NODE")
    if megabytes:
        yield megabytes * 2**20 - psutil.Process().memory_info().rss


def _ulimits() -> Iterator[int]:
    """Yield the room under ``ulimit -v``, ``-d`` and ``-m``, which schedulers set."""
    if sys.platform == "win32":
        return
    import resource

    use = psutil.Process().memory_info()
    for kind, used in (
        (resource.RLIMIT_AS, use.vms),
        (resource.RLIMIT_DATA, getattr(use, "data", use.rss)),
        (resource.RLIMIT_RSS, use.rss),
    ):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - used
