"""Mobile agents, each on a host, with a bridge that passes frames between those in range."""

import json
import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from fleet import binary
from lan import Lan


class Radios:
    """A context manager for n agents, none of which is in range of another at first."""

    def __init__(self, n: int, *flags: str) -> None:
        self.n, self.flags = n, flags
        self.processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.dir = stack.enter_context(tempfile.TemporaryDirectory())
            subprocess.run([binary(), "keygen", self.dir], stdout=subprocess.DEVNULL, check=True)
            self.lan = stack.enter_context(Lan(self.n))
            self.set_in_range([])
            for host in range(self.n):
                self.processes.append(stack.enter_context(self._start(host)))
                stack.callback(self.processes[-1].kill)
            self.cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.cleanup.close()

    def pids(self) -> list[int]:
        return [process.pid for process in self.processes]

    def set_in_range(self, pairs: Iterable[tuple[int, int]]) -> None:
        ports = [host.port for host in self.lan.hosts]
        ways = (way for a, b in pairs for way in ((a, b), (b, a)))
        self.lan.filter(*(f"iifname {ports[a]} oifname {ports[b]} accept" for a, b in ways), "drop")

    def is_ranked(self) -> bool:
        files = [Path(self.dir, f"{host}.json") for host in range(self.n)]
        standings = [json.loads(file.read_text()) for file in files if file.exists()]
        return len({it["rank"] for it in standings if it["n"] == self.n} - {None}) == self.n

    def contacts(self, host: int) -> int:
        """How many it has begun."""
        lines = map(json.loads, Path(self.dir, f"{host}.log").read_text().splitlines())
        return len({line["since_ms"] for line in lines if line["event"] == "contact"})

    def _start(self, host: int) -> "subprocess.Popen[bytes]":
        command = [binary(), "agent", "--mobile", "--key=agent.key", f"--name=agent-{host + 1}"]
        command += [f"--state-file={host}.json", f"--contact-log={host}.log", "--supervised"]
        command += ["--log=error", *self.flags]
        with self.lan.hosts[host].entered():
            pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
            return subprocess.Popen(command, cwd=self.dir, stdin=pipe, stdout=nowhere)
