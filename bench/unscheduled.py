"""The sections of the benchmark for idle fleets without a scheduler, beside serf."""

import subprocess
import time

from fleet import ROOT, LanFleet, seconds_until
from measures import compare, idle_cost, let_idle, resident_kib
from rivals import Serf

PROTOCOLS = ("census", "muster")


def unscheduled(n: int, protocol: str, *flags: str) -> LanFleet:
    return LanFleet(n, "--no-scheduler", f"--protocol={protocol}", *flags)


def no_scheduler(n: int) -> None:
    with Serf(min(n, Serf.MOST_MEMBERS)) as serf:
        time.sleep(10)
        serf_kib = resident_kib(serf.pids())
        # Until its gossip of the joins has died down.
        seconds_until(lambda: idle_cost(serf, 5)[0] < Serf.RESTING_BYTES)
        time.sleep(20)
        # At least once, each member exchanges its whole list with another.
        serf_bytes = idle_cost(serf, 60 if n <= 64 else 120)[0]
    against = f"against {serf.n} of serf"
    for protocol in PROTOCOLS:
        what = f"no scheduler, {protocol}, {n} agents"
        with unscheduled(n, protocol, "--profile=field") as fleet:
            let_idle(fleet, "field")
            # Until the last agent has seen the ranks hold, and so slowed down.
            time.sleep(n / 3)
            sent = idle_cost(fleet, 90)[0]
        compare(f"{what}: idle bytes, field, {against}", sent, serf_bytes, "B/s", "at most 1")
        with unscheduled(n, protocol) as fleet:
            let_idle(fleet)
            time.sleep(n / 6)
            (sent, cpu), kib = idle_cost(fleet, 20), resident_kib(fleet.pids())
        compare(f"{what}: memory, {against}", kib, serf_kib, "KiB", "at most 0.6")
        print(f"{what}: idle on lan, {sent:,.0f} B/s and {cpu:.3%} of a core")


def simulated() -> None:
    subprocess.run([ROOT / "target/yardstick/examples/scenarios", "large", "1000"], check=True)
