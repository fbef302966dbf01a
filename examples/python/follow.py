#!/usr/bin/env python3
"""Prints this machine's rank as it changes, and does the leader's work only under the lease.

Run it beside an agent that has --quorum and --http. ROLLCALL_AGENT gives another address.
"""

import json
import os
import secrets
import sys
import time
from http.client import HTTPException
from typing import Any
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

AGENT = os.environ.get("ROLLCALL_AGENT", "http://127.0.0.1:7481")
# The longest that one step of work may take. It has to be well below the agent's --lease.
STEP_SECONDS = 0.2
# Names this process to the agent.
RUN = secrets.randbits(63)


def now() -> float:
    """Unlike time.monotonic(), this clock runs on while the machine is suspended."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def ask(**query: object) -> Any:
    url = f"{AGENT}/v1/self?{urlencode(query)}"
    with build_opener(ProxyHandler({})).open(url, timeout=15) as answer:
        return json.load(answer)


def work() -> None:
    """One step of what only the leader may do."""
    print("working", flush=True)
    time.sleep(STEP_SECONDS / 2)


def step_under_lease() -> Any:
    # The lease counts from the request, since the answer may be old when it is read.
    asked_at = now()
    # With `run` and `grace`, a hand-over or a planned stop waits until this step is over.
    standing = ask(leader="true", run=RUN, grace=STEP_SECONDS)
    if "quorum" not in standing:
        sys.exit("the agent has no --quorum, and so no lease that keeps other leaders out")
    if standing["leader"] and now() + STEP_SECONDS < asked_at + standing["lease_seconds"]:
        work()
    else:
        time.sleep(0.01)
    return standing


def wait_for_change(rank: int | None) -> Any:
    # `run` without `grace` says that no work is under way. The answer comes once a belief is wrong.
    return ask(leader="false", rank=rank or 0, run=RUN, wait=10)


def main() -> None:
    rank, leads = None, False
    while True:
        try:
            standing = step_under_lease() if leads else wait_for_change(rank)
        except (OSError, HTTPException) as error:
            print(f"no agent answers at {AGENT}: {error}", file=sys.stderr)
            standing = {"rank": None, "leader": False}
            time.sleep(1)
        if standing["rank"] != rank:
            print(f"rank {standing['rank']}", flush=True)
        rank, leads = standing["rank"], standing["leader"]


if __name__ == "__main__":
    main()
