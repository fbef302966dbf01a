"""The section of the benchmark in which a leader is replaced, beside etcd."""

import random
import statistics
import subprocess
import time
from contextlib import ExitStack
from dataclasses import dataclass, field

from fleet import Fleet, binary, seconds_until
from measures import TRIALS, compare, let_idle, median_ms, seconds_until_idle
from rivals import Etcd
from unscheduled import PROTOCOLS, unscheduled

FAULTS = ("kill", "silence")


@dataclass
class Case:
    what: str
    fleet: Fleet
    # For each fault, the most that it may take as a share of etcd's time.
    targets: dict[str, float]
    seconds: dict[str, list[float]] = field(default_factory=dict)


def try_in_turns(cases: list[Case], etcd_ms: dict[tuple[int, str], float]) -> None:
    """Each fleet idles while the others are tried."""
    with ExitStack() as stack:
        for case in cases:
            seconds_until(stack.enter_context(case.fleet).is_ranked, step=0.05)
        for fault in FAULTS * TRIALS:
            time.sleep(seconds_until_idle())
            for case in (case for case in cases if fault in case.targets):
                case.seconds.setdefault(fault, []).append(case.fleet.failover(fault))
                time.sleep(case.fleet.n / 32)
    for case in cases:
        for fault, target in case.targets.items():
            what = f"{case.what}: failover after {fault}, {case.fleet.n} agents, against etcd"
            ours = 1000 * statistics.median(case.seconds[fault])
            compare(what, ours, etcd_ms[min(case.fleet.n, 16), fault], "ms", f"at most {target}")


def without_scheduler(n: int, targets: dict[str, float]) -> list[Case]:
    return [Case(f"no scheduler, {it}", unscheduled(n, it), targets) for it in PROTOCOLS]


def etcd_failover_ms(n: int, fault: str) -> float:
    with Etcd(n) as cluster:
        return median_ms(lambda: cluster.failover(fault), 2 * TRIALS + 1)


def repair_from_idle(fleet: Fleet) -> float:
    let_idle(fleet)
    return float(fleet.call("/v1/inject", {"fault": "random", "wait": 60})["trial"]["seconds"])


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


def failover() -> None:
    etcd = {(n, fault): etcd_failover_ms(n, fault) for n in (5, 16) for fault in FAULTS}
    small = [Case("--quorum 3", unscheduled(5, "muster", "--quorum=3"), {"kill": 0.8})]
    for n in (5, 16):
        small += [Case("scheduler, census", Fleet(n, "--protocol=census"), {"kill": 0.5})]
        small += without_scheduler(n, {"kill": 0.25, "silence": 0.6})
    try_in_turns(small, etcd)
    try_in_turns(without_scheduler(64, {"kill": 1, "silence": 1}), etcd)

    with unscheduled(5, "muster", "--quorum=3") as fleet:
        seconds_until(lambda: fleet.is_ranked() and bool(fleet.leader()), step=0.05)
        what = "--quorum 3: hand-over, against etcd's failover"
        compare(what, median_ms(lambda: hand_over(fleet)), etcd[5, "kill"], "ms", "at most 0.1")
    with Fleet(16, "--protocol=census") as fleet:
        what = "scheduler, census: random on all, against etcd's failover"
        ours = median_ms(lambda: repair_from_idle(fleet))
        compare(what, ours, etcd[16, "kill"], "ms", "at most 0.25")
