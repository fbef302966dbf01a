"""The sections of the benchmark for fleets without a scheduler, under both census and muster."""

import random
import statistics
import subprocess
import time
from contextlib import ExitStack

from fleet import ROOT, Fleet, binary, seconds_until
from measures import (
    TRIALS,
    compare,
    failover_from_idle,
    idle_cost,
    let_idle,
    median_ms,
    resident_kib,
    seconds_until_idle,
)
from rivals import Etcd, Serf

PROTOCOLS = ("census", "muster")
FAULTS = {"kill": "at most 0.25", "silence": "at most 0.6"}


def unscheduled(n: int, protocol: str, *flags: str) -> Fleet:
    return Fleet(n, "--no-scheduler", f"--protocol={protocol}", *flags)


def failovers_ms(sizes: list[int]) -> dict[tuple[int, str, str], float]:
    """The fleets take turns, so that each idles while the others are tried."""
    times: dict[tuple[int, str, str], list[float]] = {}
    with ExitStack() as stack:
        kinds = [(n, protocol) for n in sizes for protocol in PROTOCOLS]
        fleets = {kind: stack.enter_context(unscheduled(*kind)) for kind in kinds}
        for fleet in fleets.values():
            seconds_until(fleet.is_ranked, step=0.05)
        for fault in [*FAULTS] * TRIALS:
            time.sleep(seconds_until_idle())
            for (n, protocol), fleet in fleets.items():
                times.setdefault((n, protocol, fault), []).append(fleet.failover(fault))
                time.sleep(n / 32)
    return {kind: 1000 * statistics.median(seconds) for kind, seconds in times.items()}


def etcd_failover_ms(n: int, fault: str) -> float:
    with Etcd(n) as cluster:
        return median_ms(lambda: cluster.failover(fault), 2 * TRIALS + 1)


def no_scheduler_failover() -> None:
    etcd = {(n, fault): etcd_failover_ms(n, fault) for n in (5, 16) for fault in FAULTS}
    for (n, protocol, fault), ours in sorted((failovers_ms([5, 16]) | failovers_ms([64])).items()):
        what = f"no scheduler, {protocol}: failover after {fault}, {n} agents, against etcd"
        compare(what, ours, etcd[min(n, 16), fault], "ms", FAULTS[fault] if n < 64 else "at most 1")


def hand_over(fleet: Fleet) -> float:
    """The whole command, from its start until the successor has said that it leads."""
    time.sleep(1 + random.random())
    old, key, start = fleet.leader(), f"{fleet.keys.name}/operator.key", time.monotonic()
    # Through any agent, which may have yet to dial the others for the operator.
    api = random.choice(list(fleet.agents.values())).http
    command = [binary(), "hand-over", "--api", api, "--key", key]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    seconds = time.monotonic() - start
    assert fleet.leader() not in {None, old}
    return seconds


def quorum() -> None:
    etcd = etcd_failover_ms(5, "kill")
    with unscheduled(5, "muster", "--quorum=3") as fleet:
        ours = median_ms(lambda: failover_from_idle(fleet))
        compare("--quorum 3: failover, 5 agents, against etcd", ours, etcd, "ms", "at most 0.8")
        ours = median_ms(lambda: hand_over(fleet))
        compare("--quorum 3: hand-over, against etcd's failover", ours, etcd, "ms", "at most 0.1")


def no_scheduler_idle(n: int) -> None:
    with Serf(n) as serf:
        time.sleep(10 + n / 4)
        theirs = idle_cost(serf.pids(), 60)[0]
    for protocol in PROTOCOLS:
        with unscheduled(n, protocol, "--profile=field") as fleet:
            let_idle(fleet, "field")
            ours = idle_cost(fleet.pids(), 120)[0]
        what = f"no scheduler, {protocol}: idle bytes, field, {n} agents, against serf"
        compare(what, ours, theirs, "B/s", "at most 1")


def no_scheduler_memory() -> None:
    for n in (16, 64, 256):
        with Serf(n) as serf:
            time.sleep(10)
            theirs = resident_kib(serf.pids())
        for protocol in PROTOCOLS:
            with unscheduled(n, protocol) as fleet:
                let_idle(fleet)
                time.sleep(n / 16)
                (sent, cpu), ours = idle_cost(fleet.pids(), 10), resident_kib(fleet.pids())
            what = f"no scheduler, {protocol}: memory, {n} agents, against serf"
            compare(what, ours, theirs, "KiB", "at most 0.6")
            print(f"  idle on lan: {sent:,.0f} B/s, {cpu:.3%} of a core")


def simulated() -> None:
    subprocess.run([ROOT / "target/debug/examples/scenarios", "large", "1000"], check=True)
