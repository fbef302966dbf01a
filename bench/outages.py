#!/usr/bin/env python3
"""How long a frozen agent stalls the others, and how soon agents find a restarted scheduler."""

import signal
import statistics
import time

from fleet import Fleet, seconds_until

AGENTS = 16
TRIALS = 10


def longest_stall(fleet: Fleet) -> float:
    """The longest time in which no meeting finishes, in the 2 s after an agent freezes."""
    frozen = fleet.agents["agent-1"].process
    frozen.send_signal(signal.SIGSTOP)
    start = changed = time.monotonic()
    meetings, longest = fleet.status()["meetings"], 0.0
    while (now := time.monotonic()) < start + 2:
        longest = max(longest, now - changed)
        if (latest := fleet.status()["meetings"]) != meetings:
            meetings, changed = latest, now
        time.sleep(0.005)
    frozen.send_signal(signal.SIGCONT)
    return longest


def return_after_restart(fleet: Fleet) -> float:
    """From the new scheduler's start until it calls the whole fleet ranked."""
    before = fleet.status()["agents"]
    fleet.scheduler.kill()
    fleet.start_scheduler(fleet.scheduler.addr)
    seconds = seconds_until(lambda: fleet.status()["ranked"])
    if fleet.status()["agents"] != before:
        raise RuntimeError("the restart changed a rank")
    return seconds


def main() -> None:
    for measure in (longest_stall, return_after_restart):
        with Fleet(AGENTS, "--rate", "50") as fleet:
            times = []
            for _ in range(TRIALS):
                fleet.settle()
                times.append(measure(fleet))
        print(
            f"{measure.__name__}: median {statistics.median(times):.2f} s, max {max(times):.2f} s"
        )


if __name__ == "__main__":
    main()
