"""How many cores this process may keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def usable_cores(root: Path = Path("/")) -> int:
    """Those that it may run on, or fewer under the CPU quota of a container or a systemd unit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *(math.ceil(quota) for quota in _quotas(root))])


def idle_cores(allowed: int, root: Path = Path("/")) -> int:
    """Of so many, those that nothing on this machine is running on just now. Only Linux tells."""
    try:
        running = int((root / "proc/loadavg").read_text().split()[3].split("/")[0])
    except (OSError, ValueError, IndexError):
        return 0
    return max(allowed - max(running, 1), 0)


def _quotas(root: Path) -> Iterator[float]:
    """In cores. That of every control group above ours holds too; a container sees its own at the top."""
    membership, groups = root / "proc/self/cgroup", root / "sys/fs/cgroup"
    for line in membership.read_text().splitlines() if membership.exists() else ():
        _, controllers, path = line.split(":", 2)
        if not controllers:
            top, names = groups, ["cpu.max"]
        elif "cpu" in controllers.split(","):
            top, names = groups / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # No such file, or "max".
                quota, period = map(int, " ".join((top / group / name).read_text() for name in names).split())
                if quota > 0:
                    yield quota / period
