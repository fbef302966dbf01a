#!/usr/bin/env python3
"""What open pages cost a fleet that meets as fast as it can, as a ratio within one run.

The requests are the page's own, replayed from here: a browser on the same cores would itself
slow the fleet. Usage: bench/watchers.py [ROUNDS]
"""

import socket
import statistics
import sys
import time

from fleet import Fleet

SPELL_SECONDS = 1.0
POLL_SECONDS = 0.25


def stall(fleet: Fleet) -> socket.socket:
    """A page that asks and asks, and reads nothing."""
    host, port = fleet.scheduler.http.removeprefix("http://").rsplit(":", 1)
    page = socket.create_connection((host, int(port)))
    request = (
        f"GET /v1/history HTTP/1.1\r\nHost: {host}\r\nAuthorization: Bearer {fleet.key}\r\n\r\n"
    )
    page.sendall(request.encode() * 8)
    return page


def meetings_per_second(fleet: Fleet, pages: int) -> float:
    since = fleet.call("/v1/history")["now_ms"]
    before, start = fleet.status()["meetings"], time.monotonic()
    while time.monotonic() - start < SPELL_SECONDS:
        for _ in range(pages):
            fleet.status()
            fleet.call(f"/v1/history?since={since}")
        time.sleep(POLL_SECONDS)
    return float(fleet.status()["meetings"] - before) / (time.monotonic() - start)


def main(rounds: int) -> None:
    ratios: dict[str, list[float]] = {"five open pages": [], "a stalled page": []}
    with Fleet(16, "--rate=max", "--patience=30s") as fleet:
        fleet.settle()
        for _ in range(rounds):
            watched = meetings_per_second(fleet, 5)
            alone = meetings_per_second(fleet, 0)
            with stall(fleet):
                ratios["a stalled page"].append(meetings_per_second(fleet, 0) / alone)
            ratios["five open pages"].append(watched / alone)
    for case, found in ratios.items():
        error = statistics.stdev(found) / len(found) ** 0.5
        print(f"{case}: {statistics.mean(found):.3f} ± {error:.3f} of the meetings per second")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
