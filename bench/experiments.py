#!/usr/bin/env python3
"""Whether simulated experiments agree with local ones, and how fast they run.

Usage: bench/experiments.py [agreement | day]...   By default, both.
"""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from fleet import ROOT, binary

# On real sockets a seed fixes the faults but not the meetings. Two local runs of one plan can
# then differ by more than the places may, so several seeds are pooled.
SEEDS = range(1, 9)

WANDERING = """
seed = 1
duration = "{minutes}min"
event = [{{ every = "2h", inject = "random" }}, {{ every = "1h", crash = "any", for = "10min" }}]

[fleet]
n = 16
mode = "mobile"
contacts = "waypoint"
settings = {{ profile = "field", n = 16 }}
"""


def figures(plan: Path, place: str) -> tuple[float, float]:
    """`one_leader` in percent and the median recovery, over all seeds."""

    def run(seed: int) -> Any:
        command = [binary(), "experiment", str(plan), f"--on={place}", f"--seed={seed}", "--json"]
        # A missed expectation exits with 1, and its result still counts.
        result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)
        if result.get("unfinished"):
            sys.exit(f"{plan.stem} did not run to its end with the seed {seed}")
        return result

    # Local fleets mostly wait, so they run side by side.
    with ThreadPoolExecutor(len(SEEDS)) as pool:
        results = list(pool.map(run, SEEDS))
    events = [event for result in results for one in result["runs"] for event in one["events"]]
    recoveries = [event["recovery_seconds"] for event in events]
    share = statistics.mean(result["summary"]["one_leader"] for result in results)
    return 100 * share, statistics.median(took for took in recoveries if took is not None)


def agreement() -> bool:
    all_agree = True
    for plan in sorted((ROOT / "examples/plans").glob("*.toml")):
        shares, medians = zip(figures(plan, "simulated"), figures(plan, "local"), strict=True)
        is_near = max(medians) <= max(1.5 * min(medians), min(medians) + 0.05)
        agrees = is_near and abs(shares[0] - shares[1]) <= 3
        all_agree &= agrees
        print(
            f"{plan.stem}, simulated and local: one_leader {shares[0]:.1f}% and {shares[1]:.1f}%, "
            f"median recovery {medians[0]:.3f} s and {medians[1]:.3f} s: "
            + ("they agree" if agrees else "they DISAGREE")
        )
    return all_agree


def cost(minutes: int) -> tuple[float, int]:
    """Seconds of one core, and KiB at the peak."""
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as plan:
        plan.write(WANDERING.format(minutes=minutes))
        plan.flush()
        run = subprocess.Popen([binary(), "experiment", plan.name], stdout=subprocess.DEVNULL)
        # The peak in `usage` would include this script's own, from before the exec.
        peak = 0
        while found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{run.pid}/status").read_text()):
            peak = int(found[1])
            time.sleep(0.02)
        _, run.returncode, usage = os.wait4(run.pid, 0)
    if run.returncode != 0:
        sys.exit("the experiment has failed")
    seconds = usage.ru_utime + usage.ru_stime
    print(f"{minutes / 60:g} h of 16 wandering agents: {seconds:.1f} s, {peak:,} KiB")
    return seconds, peak


def day() -> bool:
    tenth, whole = cost(minutes=144), cost(minutes=1440)
    seconds, memory = (ten / one for one, ten in zip(tenth, whole, strict=True))
    print(f"ten times as long: {seconds:.1f} times the time, {memory:.1f} the memory (at most 10)")
    return max(seconds, memory) <= 10 and whole[0] <= 60


SECTIONS = {"agreement": agreement, "day": day}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(SECTIONS)
    if not set(chosen) <= set(SECTIONS):
        sys.exit(__doc__)
    passed = [SECTIONS[name]() for name in chosen]
    sys.exit(not all(passed))
