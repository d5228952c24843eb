"""What processes use, as the operating system counts it."""

from collections.abc import Iterable

import psutil


def cpu_s(pids: Iterable[int]) -> float:
    """User and system time of all their threads so far."""
    times = (psutil.Process(pid).cpu_times() for pid in pids)
    return sum(each.user + each.system for each in times)


def resident_mib(pid: int) -> float:
    return psutil.Process(pid).memory_info().rss / 2**20


def descriptors(pid: int) -> int:
    return psutil.Process(pid).num_fds()
