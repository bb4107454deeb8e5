"""The embedded server's settings, sized to the machine."""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil


def configuration(sockets: Iterable[Path]) -> str:
    megabytes, cores = _memory() >> 20, os.cpu_count() or 1
    settings = {
        "listen_addresses": "",
        "port": 5432,
        "unix_socket_directories": ",".join(f'"{folder}"' for folder in sockets),
        "shared_buffers": f"{min(max(megabytes // 8, 128), 8192)}MB",
        "effective_cache_size": f"{megabytes // 2}MB",
        "maintenance_work_mem": f"{min(max(megabytes // 16, 64), 2047)}MB",
        "work_mem": f"{min(max(megabytes // 64, 16), 512)}MB",
        "max_worker_processes": max(8, cores + 2),
        "max_parallel_workers": cores,
        "max_parallel_workers_per_gather": cores,
        "max_parallel_maintenance_workers": cores,
        # Containers often have a tiny /dev/shm, which parallel queries would fill.
        "dynamic_shared_memory_type": "sysv" if _shared_memory_is_small() else "posix",
        "max_wal_size": "8GB",
        "wal_buffers": f"{min(max(megabytes // 128, 16), 128)}MB",
        # There are no replicas, and this lets a first load skip the log. fsync stays on.
        "wal_level": "minimal",
        "max_wal_senders": 0,
        # conda-forge's build leaves its compiler to another package.
        "jit": "off",
        "random_page_cost": 1.1,
        "log_checkpoints": "off",
        "log_min_error_statement": "panic",
    }
    lines = (f"{name} = '{value}'\n" for name, value in settings.items())
    return "# Rewritten at each start. Override with ALTER SYSTEM.\n" + "".join(lines)


def _memory() -> int:
    """The machine's memory, or the container's limit."""
    with suppress(OSError, ValueError):
        return min(
            int(Path("/sys/fs/cgroup/memory.max").read_text()), psutil.virtual_memory().total
        )
    return psutil.virtual_memory().total


def _shared_memory_is_small() -> bool:
    return Path("/dev/shm").exists() and shutil.disk_usage("/dev/shm").total < 1 << 30
