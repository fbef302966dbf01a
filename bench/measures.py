"""What the sections of the benchmark have in common."""

import os
import random
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from fleet import Fleet, seconds_until
from lan import Lan

TRIALS = int(os.environ.get("TRIALS", "7"))
IDLE_RATES = {"lan": 2, "field": 0.15}


class OnLan(Protocol):
    """A fleet, or a rival's cluster, with a host for each process."""

    lan: Lan

    def pids(self) -> list[int]: ...


def compare(what: str, ours: float, theirs: float, unit: str, target: str) -> None:
    print(f"{what}: {ours:,.0f} against {theirs:,.0f} {unit}, {ours / theirs:.2f}x ({target})")


def median_ms(trial: Callable[[], float]) -> float:
    return 1000 * statistics.median(trial() for _ in range(TRIALS))


def resident_kib(pids: list[int]) -> float:
    statuses = (Path(f"/proc/{pid}/status").read_text() for pid in pids)
    return statistics.median(int(text.split("VmRSS:")[1].split()[0]) for text in statuses)


def cpu_seconds(pids: list[int]) -> float:
    threads = (path for pid in pids for path in Path(f"/proc/{pid}/task").glob("*/schedstat"))
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9


def idle_cost(group: OnLan, seconds: float) -> tuple[float, float]:
    """Per member: the bytes/s that all hosts send, and the share of a core."""
    pids = group.pids()
    cpu_before, sent_before, start = cpu_seconds(pids), group.lan.sent_bytes(), time.monotonic()
    time.sleep(seconds)
    sent = group.lan.sent_bytes() - sent_before
    member_seconds = (time.monotonic() - start) * len(pids)
    return sent / member_seconds, (cpu_seconds(pids) - cpu_before) / member_seconds


def seconds_until_idle(profile: str = "lan") -> float:
    return 20 / IDLE_RATES[profile] * 1.1 + random.random()


def let_idle(fleet: Fleet, profile: str = "lan") -> None:
    """Asks the agents alone, since a fleet without a scheduler works harder while it is watched."""
    seconds_until(fleet.is_ranked, step=0.05 + fleet.n / 500)
    time.sleep(seconds_until_idle(profile))


@contextmanager
def busy_loops(count: int) -> Iterator[None]:
    loops = [subprocess.Popen(["sha256sum", "/dev/zero"]) for _ in range(count)]
    try:
        yield
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()
