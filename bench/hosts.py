"""The section of the benchmark that weighs failover against idle bytes and false failovers.

ROLLCALL_EARLIER_BIN names an earlier release, which then gets a row of its own. LOSS_SECONDS is how
long packets are lost, TRIALS how often each fault is tried, and CHART where the chart is written.
"""

import os
import time
from contextlib import ExitStack
from pathlib import Path

from chart import Point, draw
from fleet import ROOT, LanFleet
from measures import compare
from rivals import Etcd, Keepalived
from trials import Case, measure, start_all, try_in_turns

IDLE_SECONDS = 30
LOSS_PERCENT = 5
LOSS_SECONDS = int(os.environ.get("LOSS_SECONDS", "150"))
LOSS = f"{LOSS_SECONDS} s at {LOSS_PERCENT}% loss"
CHART = Path(os.environ.get("CHART", ROOT / "docs/images/failover.svg"))

OURS, EARLIER = "rollcall", "rollcall, earlier release"
ETCD, TUNED_ETCD = "etcd", "etcd, 30/300 ms"


def muster(n: int, *flags: str, program: str | None = None) -> LanFleet:
    return LanFleet(n, "--no-scheduler", "--protocol=muster", *flags, program=program)


def cases_of_five() -> list[Case]:
    earlier = os.environ.get("ROLLCALL_EARLIER_BIN")
    return [
        Case(OURS, muster(5)),
        *([Case(EARLIER, muster(5, program=earlier))] if earlier else []),
        Case("rollcall, --patience 150ms", muster(5, "--patience=150ms")),
        Case("rollcall, --patience 1s", muster(5, "--patience=1s")),
        Case("rollcall, --quorum 3", muster(5, "--quorum=3")),
        Case(ETCD, Etcd(5)),
        Case(TUNED_ETCD, Etcd(5, "--heartbeat-interval=30", "--election-timeout=300")),
        Case("keepalived", Keepalived(5, advert_seconds=1)),
        Case("keepalived, 100 ms", Keepalived(5, advert_seconds=0.1)),
    ]


def idle_bytes(cases: list[Case]) -> dict[str, float]:
    for case in cases:
        case.finish_rest()
    before, start = [case.group.lan.sent_bytes() for case in cases], time.monotonic()
    time.sleep(IDLE_SECONDS)
    seconds = time.monotonic() - start
    return {
        case.name: (case.group.lan.sent_bytes() - sent) / seconds / case.group.n
        for case, sent in zip(cases, before, strict=True)
    }


def false_failovers(cases: list[Case]) -> dict[str, int]:
    """How often a member begins to lead, although the leader is alive and only packets are lost."""
    for case in cases:
        case.finish_rest()
    counters = {case.name: case.group.count_takeovers() for case in cases}
    for case in cases:
        case.group.lan.lose(LOSS_PERCENT)
    time.sleep(LOSS_SECONDS)
    return {name: count() for name, count in counters.items()}


def print_table(cases: list[Case], sent: dict[str, float], false: dict[str, int]) -> None:
    def failover(case: Case, fault: str) -> str:
        return f"{case.median_ms(fault):,.0f}" if fault in case.faults else ""

    def print_row(*cells: str) -> None:
        print(f"| {' | '.join(cells)} |")

    heads = ["System", "Hosts", "Failover after silence, ms", "After `kill -9`, ms"]
    heads += ["Idle B/s a host", f"False failovers in {LOSS}"]
    print_row(*heads)
    print("|---" * len(heads) + "|")
    for case in cases:
        system, dashes, flag = case.name.partition("--")
        name, n = f"{system}`--{flag}`" if dashes else system, case.group.n
        costs = [f"{sent[case.name]:,.0f}", str(false[case.name])] if n == 5 else ["", ""]
        print_row(name, str(n), failover(case, "silence"), failover(case, "kill"), *costs)
    print()


def print_ratios(cases: list[Case], sent: dict[str, float]) -> None:
    named = {(case.name, case.group.n): case for case in cases}
    for n in (5, 16):
        ours, theirs = (named[name, n].median_ms("kill") for name in (OURS, ETCD))
        compare(f"failover after kill, {n} hosts, against etcd", ours, theirs, "ms", "at most 0.2")
    what = f"idle bytes, 5 hosts, against {TUNED_ETCD}"
    compare(what, sent[OURS], sent[TUNED_ETCD], "B/s", "at most 0.2")
    if EARLIER in sent:
        ours, theirs = (named[name, 5].median_ms("silence") for name in (OURS, EARLIER))
        what = "failover after silence, 5 hosts, against the earlier release"
        compare(what, ours, theirs, "ms", "at most 1")


def hosts() -> None:
    five = cases_of_five()
    sixteen = [Case(OURS, muster(16), ("kill",)), Case(ETCD, Etcd(16), ("kill",))]
    # The larger groups have the machine to themselves, since etcd's takes much of a core at rest.
    measure(sixteen)
    with ExitStack() as stack:
        start_all(stack, five)
        sent = idle_bytes(five)
        try_in_turns(five)
        false = false_failovers(five)
    print_table(five + sixteen, sent, false)
    print_ratios(five + sixteen, sent)
    points = [
        Point(case.name, sent[case.name], case.median_ms("silence"), false[case.name])
        for case in five
        if case.name != EARLIER
    ]
    CHART.write_text(draw(points, LOSS))
    print(f"the chart: {CHART}")
