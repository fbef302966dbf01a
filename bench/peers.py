#!/usr/bin/env python3
"""rollcall beside etcd, serf and bare quinn, in one run, on the loopback of a new namespace.

Usage, as root: bench/peers.py [SECTION...]. docs/performance.md gives the method.
"""

import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from fleet import ROOT, Fleet, binary, seconds_until
from radio import Radios
from rivals import Etcd, Serf, unpack

TRIALS = int(os.environ.get("TRIALS", "7"))
IDLE_RATES = {"lan": 2, "field": 0.15}
CENSUS = "--protocol=census"
YARDSTICK = ROOT / "target/yardstick/examples/round-trips"


def compare(what: str, ours: float, theirs: float, unit: str, target: str) -> None:
    print(f"{what}: {ours:,.0f} against {theirs:,.0f} {unit}, {ours / theirs:.2f}x ({target})")


def median_ms(trial: Callable[[], float], trials: int = TRIALS) -> float:
    return 1000 * statistics.median(trial() for _ in range(trials))


def resident_kib(pids: list[int]) -> float:
    statuses = (Path(f"/proc/{pid}/status").read_text() for pid in pids)
    return statistics.median(int(text.split("VmRSS:")[1].split()[0]) for text in statuses)


def cpu_seconds(pids: list[int]) -> float:
    threads = (path for pid in pids for path in Path(f"/proc/{pid}/task").glob("*/schedstat"))
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9


def idle_cost(pids: list[int], seconds: float) -> tuple[float, float]:
    """Per process: bytes/s in the whole namespace, with headers, and the share of a core."""

    def totals() -> tuple[float, float]:
        loopback = Path("/proc/net/dev").read_text().split("lo:")[1].split()
        return int(loopback[8]), cpu_seconds(pids)

    before = totals()
    time.sleep(seconds)
    sent, cpu = (
        (end - start) / seconds / len(pids) for start, end in zip(before, totals(), strict=True)
    )
    return sent, cpu


def let_idle(fleet: Fleet, profile: str = "lan") -> None:
    """Asks the agents alone, since a fleet without a scheduler works harder while it is watched."""
    seconds_until(fleet.is_ranked, step=0.05)
    time.sleep(20 / IDLE_RATES[profile] * 1.1 + random.random())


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


def failover_from_idle(fleet: Fleet) -> float:
    let_idle(fleet)
    return fleet.failover("kill")


def repair_from_idle(fleet: Fleet) -> float:
    let_idle(fleet)
    return float(fleet.call("/v1/inject", {"fault": "random", "wait": 60})["trial"]["seconds"])


def failover() -> None:
    for n in (5, 16):
        with Etcd(n) as cluster:
            etcd = median_ms(lambda: cluster.failover("kill"), 2 * TRIALS + 1)
        with Fleet(n, CENSUS) as fleet:
            ours = median_ms(lambda: failover_from_idle(fleet))
            compare(f"failover, {n} agents, against etcd", ours, etcd, "ms", "at most 0.5")
            if n == 16:
                ours = median_ms(lambda: repair_from_idle(fleet))
                compare("random on all, against etcd's failover", ours, etcd, "ms", "at most 0.25")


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
    with Etcd(5) as cluster:
        etcd = median_ms(lambda: cluster.failover("kill"), 2 * TRIALS + 1)
    with Fleet(5, "--no-scheduler", "--protocol=muster", "--quorum=3") as fleet:
        ours = median_ms(lambda: failover_from_idle(fleet))
        compare("--quorum 3: failover, 5 agents, against etcd", ours, etcd, "ms", "at most 0.8")
        ours = median_ms(lambda: hand_over(fleet))
        compare("--quorum 3: hand-over, against etcd's failover", ours, etcd, "ms", "at most 0.1")


def idle() -> None:
    with Etcd(16) as etcd:
        time.sleep(5)
        rivals = {"lan": ("etcd", idle_cost(etcd.pids(), 20)[0], "at most 0.5")}
    with Serf(16) as serf:
        time.sleep(10)
        rivals["field"] = ("serf", idle_cost(serf.pids(), 60)[0], "at most 1")
    for profile, (rival, theirs, target) in rivals.items():
        with Fleet(16, CENSUS, f"--profile={profile}") as fleet:
            let_idle(fleet, profile)
            sent, cpu = idle_cost(fleet.pids(), 20 if profile == "lan" else 90)
        compare(f"idle bytes, {profile}, against {rival}", sent, theirs, "B/s", target)
        print(f"an idle agent, {profile}: {cpu:.3%} of a core")


def no_scheduler() -> None:
    with Serf(16) as serf:
        time.sleep(10)
        serf_bytes = idle_cost(serf.pids(), 60)[0]
        detection = median_ms(serf.detection, 3)
    with Fleet(16, "--no-scheduler") as fleet:
        let_idle(fleet)
        sent, cpu = idle_cost(fleet.pids(), 20)
        print(f"no scheduler: an idle agent, lan: {sent:,.0f} B/s, {cpu:.3%} of a core,", end=" ")
        print(f"{resident_kib(fleet.pids()):,.0f} KiB")
        ours = median_ms(lambda: failover_from_idle(fleet))
        compare("no scheduler: failover, against serf", ours, detection, "ms", "at most 0.3")
    with Fleet(16, "--no-scheduler", "--profile=field") as fleet:
        let_idle(fleet, "field")
        sent, _ = idle_cost(fleet.pids(), 90)
    compare("no scheduler: idle bytes, field, against serf", sent, serf_bytes, "B/s", "at most 2")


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
        serf_bytes = idle_cost(serf.pids(), 60)[0]
    with Radios(16, "--profile=field") as radios:
        radios.set_in_range((a, (a + step) % 16) for a in range(16) for step in (1, 2))
        seconds_until(radios.is_ranked, step=0.05)
        time.sleep(20 / IDLE_RATES["field"] * 1.1)
        before = radios.sent_bytes()
        time.sleep(180)
        sent = (radios.sent_bytes() - before) / 180 / 16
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
        with Fleet(n, CENSUS) as fleet:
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


def drops() -> None:
    seconds = int(os.environ.get("DROP_SECONDS", "600"))
    burners = [subprocess.Popen(["sha256sum", "/dev/zero"]) for _ in os.sched_getaffinity(0)]
    try:
        with Fleet(16, CENSUS) as fleet:
            fleet.settle()
            since = fleet.call("/v1/history")["now_ms"] + 1
            fleet.call("/v1/impair", {"loss": 0.05, "seconds": seconds})
            time.sleep(seconds)
            samples, status = fleet.call(f"/v1/history?since={since}")["samples"], fleet.status()
    finally:
        for burner in burners:
            burner.kill()
            burner.wait()
    lapses = sum(sample["ranks_held"] < 16 for sample in samples)
    print(f"{seconds} s at 5% loss, all cores busy: {lapses} moments with an agent missing (0),")
    print(f"  {status['meetings']} meetings, {status['torn']} torn")


SECTIONS = {
    run.__name__: run for run in (speed, failover, quorum, idle, no_scheduler, mobile, memory, scale, drops)
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"no section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    if "IN_NAMESPACE" not in os.environ:
        binary()
        unpack()
        if not names or "speed" in names:
            build = ["cargo", "build", "--locked", "--profile=yardstick", "--example=round-trips"]
            subprocess.run(build, cwd=ROOT, check=True)
        script = 'ip link set lo up && IN_NAMESPACE=1 exec python3 -u "$@"'
        os.execvp("unshare", ["unshare", "--net", "sh", "-c", script, "sh", *sys.argv])
    for name in names or SECTIONS:
        SECTIONS[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
