"""The section of the benchmark in which a leader is replaced, beside etcd."""

import random
import subprocess
import time

from fleet import FAULTS, Fleet, LanFleet, binary, seconds_until
from measures import compare, let_idle, median_ms
from rivals import Etcd
from trials import Case, measure
from unscheduled import PROTOCOLS, unscheduled

# A case, and for each fault the most that it may take as a share of etcd's time.
Goal = tuple[Case, dict[str, float]]


def goal(what: str, fleet: LanFleet, targets: dict[str, float]) -> Goal:
    return Case(what, fleet, tuple(targets)), targets


def without_scheduler(n: int, targets: dict[str, float]) -> list[Goal]:
    return [goal(f"no scheduler, {it}", unscheduled(n, it), targets) for it in PROTOCOLS]


def repair_from_idle(fleet: Fleet) -> float:
    let_idle(fleet)
    return float(fleet.call("/v1/inject", {"fault": "random", "wait": 60})["trial"]["seconds"])


def hand_over(fleet: Fleet) -> float:
    """The whole command, from its start until the successor has said that it leads."""
    time.sleep(1 + random.random())
    old, key, start = fleet.leader(), f"{fleet.keys}/operator.key", time.monotonic()
    # Through any agent, which may have yet to dial the others for the operator.
    agent = random.choice(list(fleet.agents.values()))
    command = [binary(), "hand-over", "--api", agent.http, "--key", key]
    with agent.host.entered():
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    seconds = time.monotonic() - start
    assert fleet.leader() not in {None, old}
    return seconds


def failover() -> None:
    etcd = {n: Case("etcd", Etcd(n), FAULTS) for n in (5, 16)}
    measure(list(etcd.values()))
    small = [goal("--quorum 3", unscheduled(5, "muster", "--quorum=3"), {"kill": 0.8})]
    for n in (5, 16):
        small += [goal("scheduler, census", LanFleet(n, "--protocol=census"), {"kill": 0.5})]
        small += without_scheduler(n, {"kill": 0.2, "silence": 0.6})
    for goals in (small, without_scheduler(64, {"kill": 1, "silence": 1})):
        measure([case for case, _ in goals])
        for case, targets in goals:
            n = case.group.n
            for fault, target in targets.items():
                what = f"{case.name}: failover after {fault}, {n} agents, against etcd"
                theirs = etcd[min(n, 16)].median_ms(fault)
                compare(what, case.median_ms(fault), theirs, "ms", f"at most {target}")

    with unscheduled(5, "muster", "--quorum=3") as fleet:
        seconds_until(fleet.is_whole, step=0.05)
        what = "--quorum 3: hand-over, against etcd's failover"
        ours = median_ms(lambda: hand_over(fleet))
        compare(what, ours, etcd[5].median_ms("kill"), "ms", "at most 0.1")
    with LanFleet(16, "--protocol=census") as fleet:
        what = "scheduler, census: random on all, against etcd's failover"
        ours = median_ms(lambda: repair_from_idle(fleet))
        compare(what, ours, etcd[16].median_ms("kill"), "ms", "at most 0.25")
