"""The sections of the benchmark in which there is too little CPU."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from fleet import Fleet, binary, request, seconds_until
from measures import busy_loops
from unscheduled import PROTOCOLS


class Up:
    """A context manager for `rollcall up --no-scheduler`, which is entered once that is ranked."""

    def __init__(self, n: int, protocol: str) -> None:
        self.n, self.protocol = n, protocol

    def __enter__(self) -> Self:
        self.dir, start = tempfile.TemporaryDirectory(), time.monotonic()
        self.log = Path(self.dir.name, "log")
        command = [binary(), "up", f"-n={self.n}", "--no-scheduler", f"--protocol={self.protocol}"]
        with self.log.open("w") as log:
            command += ["--json", "--dir", self.dir.name]
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log)
        try:
            assert self.process.stdout
            self.agents = json.loads(self.process.stdout.readline())["agents"]
            seconds_until(self.is_ranked, step=0.2)
        except BaseException:
            self.__exit__()
            raise
        self.seconds, self.early_deaths = time.monotonic() - start, self.deaths()
        self.first_ranks = self.ranks()
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.communicate()
        self.dir.cleanup()

    def ranks(self) -> list[Any]:
        standings = (request(agent["http"], "/v1/self") for agent in self.agents)
        return [it["rank"] if it["n"] == self.n else None for it in standings]

    def is_ranked(self) -> bool:
        return set(self.ranks()) == set(range(1, self.n + 1))

    def deaths(self) -> int:
        """Each agent logs each member that it drops."""
        return self.log.read_text().count("dropped")

    def report(self, beside: str, seconds: int) -> None:
        print(
            f"up -n {self.n} --no-scheduler, {self.protocol}{beside}: "
            f"ranked in {self.seconds:.1f} s, with {self.early_deaths} false deaths; "
            f"in the next {seconds} s, {self.deaths() - self.early_deaths} false deaths (0), "
            f"ranks unchanged: {self.ranks() == self.first_ranks}"
        )


def watch_up(n: int, protocols: Sequence[str], loops: int, seconds: int) -> None:
    """A second fleet starts beside the first, which adds to the load of both."""
    with busy_loops(loops), ExitStack() as stack:
        fleets = [stack.enter_context(Up(n, protocols[0]))]
        for protocol in protocols[1:]:
            time.sleep(n / 8)
            fleets.append(stack.enter_context(Up(n, protocol)))
        time.sleep(seconds)
        for fleet in fleets:
            fleet.report(f", beside {loops} busy loops" if loops else "", seconds)


def overload() -> None:
    watch_up(128, PROTOCOLS, loops=0, seconds=300)
    for protocol in PROTOCOLS:
        watch_up(256, [protocol], loops=0, seconds=60)
    watch_up(64, PROTOCOLS, loops=8, seconds=60)


def drops() -> None:
    seconds = int(os.environ.get("DROP_SECONDS", "600"))
    kinds = [["--protocol=census"], *(["--no-scheduler", f"--protocol={it}"] for it in PROTOCOLS)]
    with busy_loops(len(os.sched_getaffinity(0))), ExitStack() as stack:
        fleets = [stack.enter_context(Fleet(16, *flags)) for flags in kinds]
        for fleet in fleets:
            fleet.settle()
        for fleet in fleets:
            fleet.call("/v1/impair", {"loss": 0.05, "seconds": seconds})
        time.sleep(seconds)
        for fleet in fleets:
            status = fleet.status()
            print(
                f"{' '.join(fleet.flags)}: {seconds} s at 5% loss, all cores busy: "
                f"{fleet.deaths()} false deaths (0); {status['torn']} meetings torn, "
                f"ranked: {status['ranked']}"
            )


def demo() -> None:
    command, start = [binary(), "demo", "-n=500", "--protocol=census"], time.monotonic()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    print(f"demo -n 500 --protocol census: {time.monotonic() - start:.0f} s (at most 60)")
