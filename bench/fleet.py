"""A rollcall fleet of separate processes on loopback, for the benchmarks to disturb."""

import http.client
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from silence import GROUP_IDS, silenced

ROOT = Path(__file__).resolve().parent.parent


def binary() -> str:
    """ROLLCALL_BIN, or else the static binary that the image and the packages hold."""
    if "ROLLCALL_BIN" not in os.environ:
        arch = subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
        built = subprocess.check_output([ROOT / "deploy/build-static", arch], text=True)
        os.environ["ROLLCALL_BIN"] = built.strip()
    return os.environ["ROLLCALL_BIN"]


def seconds_until(holds: Callable[[], bool], step: float = 0.005, limit: float = 300) -> float:
    start = time.monotonic()
    while not holds():
        if time.monotonic() - start > limit:
            raise TimeoutError(f"waited {limit} s in vain")
        time.sleep(step)
    return time.monotonic() - start


def request(url: str, path: str, key: str = "", body: object = None) -> Any:
    connection = http.client.HTTPConnection(url.removeprefix("http://"), timeout=900)
    try:
        method, content = ("GET", None) if body is None else ("POST", json.dumps(body))
        connection.request(method, path, content, {"Authorization": f"Bearer {key}"})
        response = connection.getresponse()
        if response.status != http.client.OK:
            raise RuntimeError(f"{path}: {response.read().decode()}")
        return json.load(response)
    finally:
        connection.close()


@dataclass
class Daemon:
    process: "subprocess.Popen[bytes]"
    group: int
    addr: str
    http: str

    def call(self, path: str, key: str = "", body: object = None) -> Any:
        return request(self.http, path, key, body)

    def standing(self) -> Any:
        return self.call("/v1/self")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()


class Fleet:
    """A context manager. `flags` are the scheduler's, or if there is none every agent's."""

    def __init__(self, n: int, *flags: str) -> None:
        self.n, self.flags = n, flags
        self.has_scheduler = not {"--no-scheduler", "--mobile"} & set(flags)
        self.agents: dict[str, Daemon] = {}

    def __enter__(self) -> Self:
        self.keys = tempfile.TemporaryDirectory()
        subprocess.run([binary(), "keygen", self.keys.name], stdout=subprocess.DEVNULL, check=True)
        self.key = Path(self.keys.name, "operator.key").read_text().strip()
        if self.has_scheduler:
            self.start_scheduler("127.0.0.1:0")
        for number in range(1, self.n + 1):
            self.start_agent(f"agent-{number}")
        return self

    def __exit__(self, *_: object) -> None:
        for daemon in [self.api, *self.agents.values()]:
            daemon.kill()
        self.keys.cleanup()

    def start_scheduler(self, addr: str) -> None:
        self.scheduler = self._start("scheduler", addr, *self.flags)

    def start_agent(self, name: str) -> None:
        flags = ["--name", name, "--allow-faults"]
        if self.has_scheduler:
            flags += ["--scheduler", self.scheduler.addr]
        else:
            flags += [*self.flags, *(["--join", self.api.addr] if self.agents else [])]
        self.agents[name] = self._start("agent", "127.0.0.1:0", *flags)

    @property
    def api(self) -> Daemon:
        return self.scheduler if self.has_scheduler else next(iter(self.agents.values()))

    def call(self, path: str, body: object = None) -> Any:
        return self.api.call(path, self.key, body)

    def status(self) -> Any:
        return self.call("/v1/status")

    def deaths(self) -> int:
        """The scheduler logs each member that it drops, and without one each agent does."""
        return Path(self.keys.name, "log").read_text().count("dropped")

    def pids(self) -> list[int]:
        return [agent.process.pid for agent in self.agents.values()]

    def is_ranked(self) -> bool:
        """By the agents' own word."""
        ranks: set[int] = set()
        for agent in self.agents.values():
            standing = agent.standing()
            if standing["n"] != len(self.agents) or standing["rank"] in {None, *ranks}:
                return False
            ranks.add(standing["rank"])
        return True

    def leader(self) -> str | None:
        return next((name for name, it in self.agents.items() if it.standing()["leader"]), None)

    def failover(self, fault: str) -> float:
        """From `kill` or `silence` of the leader until the rest are ranked, and one leads."""
        name = self.leader()
        assert name
        victim = self.agents.pop(name)
        has_quorum = any(flag.startswith("--quorum") for flag in self.flags)

        def has_recovered() -> bool:
            return self.is_ranked() and (not has_quorum or bool(self.leader()))

        if fault == "kill":
            victim.kill()
            seconds = seconds_until(has_recovered)
        else:
            with silenced(victim.group, "udp", int(victim.addr.split(":")[1])):
                seconds = seconds_until(has_recovered)
                victim.kill()
        self.start_agent(name)
        seconds_until(self.is_ranked, step=0.05)
        return seconds

    def settle(self) -> None:
        """Waits until every agent has held its rank through the protocol's hold."""

        def is_settled() -> bool:
            status = self.status()
            return bool(status["confirmed"] and status["n"] == len(self.agents))

        seconds_until(is_settled, step=0.05)

    def _start(self, role: str, listen: str, *flags: str) -> Daemon:
        command = [binary(), role, "--key", f"{self.keys.name}/{role}.key", "--listen", listen]
        command += ["--http", "127.0.0.1:0", "--json", "--supervised", "--log", "warn", *flags]
        group = next(GROUP_IDS) if os.geteuid() == 0 else os.getegid()
        with Path(self.keys.name, "log").open("a") as log:
            pipe = subprocess.PIPE
            process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=log, group=group)
        assert process.stdout
        with process.stdout:
            return Daemon(process, group, **json.loads(process.stdout.readline()))
