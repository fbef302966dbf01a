#!/usr/bin/env python3
"""rollcall beside etcd, keepalived, serf and bare quinn, in one run, in new network namespaces.

Usage, as root: bench/peers.py [SECTION...]. docs/performance.md gives the method.
ROLLCALL_BIN names a binary to measure in place of a new static build. hosts.py has more settings.
"""

import os
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from failover import failover
from fleet import ROOT, Fleet, LanFleet, binary, seconds_until
from hosts import hosts
from measures import IDLE_RATES, TRIALS, compare, idle_cost, let_idle, resident_kib
from overload import demo, drops, overload
from radio import Radios
from rivals import Etcd, Serf, unpack
from unscheduled import no_scheduler, simulated

CENSUS = "--protocol=census"
YARDSTICK = ROOT / "target/yardstick/examples/round-trips"


def round_trips() -> float:
    with tempfile.TemporaryDirectory() as keys:
        make_keys = """openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes \
            -subj /CN=localhost -addext subjectAltName=DNS:localhost -keyout key.pem \
            -addext basicConstraints=CA:FALSE -outform DER -out certificate &&
            openssl pkcs8 -topk8 -nocrypt -in key.pem -outform DER -out key"""
        subprocess.run(make_keys, shell=True, cwd=keys, check=True, capture_output=True)
        pinned = ["taskset", "-c", str(min(os.sched_getaffinity(0))), str(YARDSTICK)]
        serve = [*pinned, "serve", "certificate", "key"]
        with subprocess.Popen(serve, cwd=keys, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout
                call = [*pinned, "call", "certificate", server.stdout.readline().strip(), "2"]
                return float(subprocess.check_output(call, cwd=keys))
            finally:
                server.kill()


def meetings_per_second(fleet: Fleet) -> float:
    before, start = fleet.status()["meetings"], time.monotonic()
    time.sleep(2)
    return float(fleet.status()["meetings"] - before) / (time.monotonic() - start)


def warm_speed(n: int) -> float:
    with Fleet(n, f"-n={n}", "--rate=max", "--patience=30s") as fleet:
        # By then 99% of the pairs have shaken hands.
        seconds_until(lambda: fleet.status()["meetings"] > 2.3 * n * n, step=0.2)
        return statistics.median(meetings_per_second(fleet) for _ in range(3))


def speed() -> None:
    rounds = [(round_trips(), warm_speed(16)) for _ in range(3)]
    bare, small = (statistics.median(column) for column in zip(*rounds, strict=True))
    compare("meetings, 16 agents, against bare quinn", small, bare, "/s", "at least 0.7")
    compare("meetings, 160 agents, against 16", warm_speed(160), small, "/s", "at least 0.5")


def idle() -> None:
    with Etcd(16) as etcd:
        time.sleep(5)
        rivals = {"lan": ("etcd", idle_cost(etcd, 20)[0], "at most 0.5")}
    with Serf(16) as serf:
        time.sleep(10)
        rivals["field"] = ("serf", idle_cost(serf, 60)[0], "at most 1")
    for profile, (rival, theirs, target) in rivals.items():
        with LanFleet(16, CENSUS, f"--profile={profile}") as fleet:
            let_idle(fleet, profile)
            sent, cpu = idle_cost(fleet, 20 if profile == "lan" else 90)
        compare(f"idle bytes, {profile}, against {rival}", sent, theirs, "B/s", target)
        print(f"an idle agent, {profile}: {cpu:.3%} of a core")


def first_meeting(radios: Radios) -> float:
    """From coming into range, after long enough apart for the link to have ended."""
    radios.set_in_range([])
    time.sleep((25 if "--profile=field" in radios.flags else 3) * random.uniform(1, 1.3))
    before = radios.contacts(0)
    radios.set_in_range([(0, 1)])
    return seconds_until(lambda: radios.contacts(0) > before)


def mobile() -> None:
    with Serf(16) as serf:
        time.sleep(10)
        serf_bytes = idle_cost(serf, 60)[0]
    with Radios(16, "--profile=field") as radios:
        radios.set_in_range((a, (a + step) % 16) for a in range(16) for step in (1, 2))
        seconds_until(radios.is_ranked, step=0.05)
        time.sleep(20 / IDLE_RATES["field"] * 1.1)
        sent = idle_cost(radios, 180)[0]
    compare("mobile: idle bytes, field, against serf", sent, serf_bytes, "B/s", "at most 1")
    for profile, limit in [("lan", 1), ("field", 5)]:
        with Radios(2, f"--profile={profile}") as radios:
            times = [first_meeting(radios) for _ in range(TRIALS)]
        print(f"mobile: a first meeting, {profile}: {statistics.median(times):.2f} s,", end=" ")
        print(f"and {max(times):.2f} s at worst (at most {limit})")


def memory() -> None:
    for n in (16, 64):
        with Serf(n) as serf:
            time.sleep(10)
            theirs = resident_kib(serf.pids())
        with LanFleet(n, CENSUS) as fleet:
            seconds_until(lambda: fleet.status()["meetings"] > 3 * fleet.n**2, step=0.5)
            let_idle(fleet)
            ours = resident_kib(fleet.pids())
        compare(f"memory, {n} agents, against serf", ours, theirs, "KiB", "at most 0.6")


def scale() -> None:
    print(f"the binary: {Path(binary()).stat().st_size / 1e6:.1f} MB")
    for n in map(int, os.environ.get("SIZES", "16,160,320").split(",")):
        with Fleet(n, f"-n={n}", CENSUS, "--rate=max", "--patience=60s") as fleet:
            fleet.settle()
            trial = fleet.call("/v1/inject", {"fault": "random", "wait": 600})["trial"]
            agent, scheduler = resident_kib(fleet.pids()), resident_kib([fleet.api.process.pid])
        print(
            f"{n} agents: recovered={trial['recovered']} in {trial['seconds']:.3f} s; "
            f"an agent holds {agent:,.0f} KiB, the scheduler {scheduler:,.0f}"
        )


# The sections of one stage run side by side, each in a namespace of its own. They either wait and
# count bytes, or want the cores busy anyway.
STAGES: list[dict[str, Callable[[], None]]] = [
    {"speed": speed},
    {"hosts": hosts},
    {"failover": failover},
    {"idle": idle, "mobile": mobile, "memory": memory}
    | {f"no_scheduler_{n}": partial(no_scheduler, n) for n in (16, 64)},
    # So many agents take both cores.
    {"no_scheduler_256": partial(no_scheduler, 256)},
    {"scale": scale},
    {"demo": demo},
    {"overload": overload},
    {"drops": drops, "simulated": simulated},
]
SECTIONS = {name: run for stage in STAGES for name, run in stage.items()}
# This load may take a machine with two cores down, so it runs only when it is named.
ONLY_BY_NAME = {"no_scheduler_256"}


def build(names: list[str]) -> None:
    binary()
    unpack()
    examples = {"speed": "--example=round-trips", "simulated": "--example=scenarios"}
    if wanted := [example for section, example in examples.items() if section in names]:
        command = ["cargo", "build", "--locked", "--profile=yardstick", *wanted]
        subprocess.run(command, cwd=ROOT, check=True)


def check_arp_table(names: list[str]) -> None:
    """All namespaces share one ARP table. If it overflows, hosts cannot reach each other."""
    # The sections whose hosts have more neighbours in all than the usual limit of 1,024.
    needs = {"failover": 16_384, "memory": 16_384, "no_scheduler_64": 16_384}
    needs |= {"no_scheduler_256": 131_072}
    needed = max(needs.get(name, 0) for name in names)
    limit = Path("/proc/sys/net/ipv4/neigh/default/gc_thresh3")
    if limit.exists() and int(limit.read_text()) < needed:
        settings = (f"net.ipv4.neigh.default.gc_thresh{level}={needed}" for level in (2, 3))
        sys.exit(f"so many hosts need a larger ARP table: sysctl {' '.join(settings)}")


def run_section(name: str) -> None:
    # These signals end a section as Ctrl-C does, so that it stops the processes that it started.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        SECTIONS[name]()
    except KeyboardInterrupt:
        sys.exit(f"{name} was interrupted")


def start_in_namespace(name: str) -> "subprocess.Popen[bytes]":
    script = 'ip link set lo up && IN_NAMESPACE=1 exec python3 -u "$@"'
    return subprocess.Popen(["unshare", "--net", "sh", "-c", script, "sh", __file__, name])


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"no section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    if "IN_NAMESPACE" in os.environ:
        return run_section(names[0])
    check_arp_table(names)
    build(names)
    failed = []
    for stage in STAGES:
        running = {name: start_in_namespace(name) for name in stage if name in names}
        try:
            failed += [name for name, process in running.items() if process.wait() != 0]
        except KeyboardInterrupt:
            # Ctrl-C has reached the sections too, and they are stopping their processes.
            for process in running.values():
                process.wait()
            sys.exit(130)
    if failed:
        sys.exit(f"these sections did not finish: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:] or [name for name in SECTIONS if name not in ONLY_BY_NAME])
