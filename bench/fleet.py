"""A rollcall fleet of separate processes, for the benchmarks to disturb."""

import http.client
import json
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from lan import Host, Lan, Loopback

ROOT = Path(__file__).resolve().parent.parent
FAULTS = ("kill", "silence")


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


def time_fault(
    fault: str, host: Host, kill: Callable[[], None], has_recovered: Callable[[], bool]
) -> float:
    """Seconds from a fault until recovery. The victim is left dead, on a plugged host."""
    start = time.monotonic()
    if fault == "kill":
        kill()
    else:
        host.set_plugged(False)
    seconds_until(has_recovered)
    seconds = time.monotonic() - start
    if fault == "silence":
        kill()
        host.set_plugged(True)
    return seconds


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
    host: Host | Loopback
    addr: str
    http: str

    def call(self, path: str, key: str = "", body: object = None) -> Any:
        with self.host.entered():
            return request(self.http, path, key, body)

    def standing(self) -> Any:
        return self.call("/v1/self")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()


class Fleet:
    """A context manager for a fleet on loopback.

    `flags` are the scheduler's, or if there is none every agent's. `program` replaces `binary()`.
    """

    PORT = 0

    def __init__(self, n: int, *flags: str, program: str | None = None) -> None:
        self.n, self.flags, self.program = n, flags, program or binary()
        self.has_scheduler = not {"--no-scheduler", "--mobile"} & set(flags)
        self.names = [f"agent-{number}" for number in range(1, n + 1)]
        self.agents: dict[str, Daemon] = {}

    def __enter__(self) -> Self:
        self.cleanup = ExitStack()
        try:
            self.keys = Path(self.cleanup.enter_context(tempfile.TemporaryDirectory()))
            keygen = [self.program, "keygen", str(self.keys)]
            subprocess.run(keygen, stdout=subprocess.DEVNULL, check=True)
            self.key = (self.keys / "operator.key").read_text().strip()
            self.make_hosts()
            if self.has_scheduler:
                self.start_scheduler(f"{self.host('scheduler').address}:{self.PORT}")
            for name in self.names:
                self.start_agent(name)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.cleanup.close()

    def make_hosts(self) -> None:
        """Loopback is there already."""

    def host(self, name: str) -> Host | Loopback:
        return Loopback()

    def start_scheduler(self, addr: str) -> None:
        self.scheduler = self._start("scheduler", self.host("scheduler"), addr, *self.flags)

    def start_agent(self, name: str) -> None:
        flags = ["--name", name, "--allow-faults"]
        if self.has_scheduler:
            flags += ["--scheduler", self.scheduler.addr]
        else:
            flags += [*self.flags, *(["--join", self.api.addr] if self.agents else [])]
        host = self.host(name)
        self.agents[name] = self._start("agent", host, f"{host.address}:{self.PORT}", *flags)

    @property
    def api(self) -> Daemon:
        return self.scheduler if self.has_scheduler else next(iter(self.agents.values()))

    def call(self, path: str, body: object = None) -> Any:
        return self.api.call(path, self.key, body)

    def status(self) -> Any:
        return self.call("/v1/status")

    def deaths(self) -> int:
        """The scheduler logs each member that it drops, and without one each agent does."""
        return (self.keys / "log").read_text().count("dropped")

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

    def settle(self) -> None:
        """Waits until every agent has held its rank through the protocol's hold."""

        def is_settled() -> bool:
            status = self.status()
            return bool(status["confirmed"] and status["n"] == len(self.agents))

        seconds_until(is_settled, step=0.05)

    def _start(self, role: str, host: Host | Loopback, listen: str, *flags: str) -> Daemon:
        command = [self.program, role, "--key", f"{self.keys}/{role}.key", "--listen", listen]
        command += ["--http", "127.0.0.1:0", "--json", "--supervised", "--log", "warn", *flags]
        with (self.keys / "log").open("a") as log, host.entered():
            pipe = subprocess.PIPE
            process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=log)
        self.cleanup.callback(process.wait)
        self.cleanup.callback(process.kill)
        assert process.stdout
        with process.stdout:
            return Daemon(process, host, **json.loads(process.stdout.readline()))


class LanFleet(Fleet):
    """A fleet in which each process has a host of its own. This needs root."""

    # As in a deployment, an agent that restarts comes back at the address that the others know.
    PORT = 7400

    def make_hosts(self) -> None:
        names = [*self.names, "scheduler"] if self.has_scheduler else self.names
        self.lan = self.cleanup.enter_context(Lan(len(names)))
        self.hosts = dict(zip(names, self.lan.hosts, strict=True))

    def host(self, name: str) -> Host:
        return self.hosts[name]

    def is_whole(self) -> bool:
        """With a quorum, rank 1 leads only once it has a lease."""
        has_quorum = any(flag.startswith("--quorum") for flag in self.flags)
        return self.is_ranked() and (not has_quorum or bool(self.leader()))

    def failover(self, fault: str) -> float:
        """From `kill` or `silence` of the leader until the rest are ranked, and one leads."""
        name = self.leader()
        assert name
        seconds = time_fault(fault, self.host(name), self.agents.pop(name).kill, self.is_whole)
        self.start_agent(name)
        seconds_until(self.is_whole, step=0.05)
        return seconds

    def count_takeovers(self) -> Callable[[], int]:
        """Returns a function that tells how often an agent has begun to lead since this call."""
        takers: list[Daemon] = []

        def watch(agent: Daemon, leads: bool) -> None:
            # The agent answers as soon as `leads` is wrong. The request fails when the fleet ends.
            with suppress(OSError, http.client.HTTPException):
                while True:
                    led = leads
                    leads = agent.call(f"/v1/self?wait=60&leader={json.dumps(led)}")["leader"]
                    if leads and not led:
                        takers.append(agent)

        for agent in self.agents.values():
            arguments = (agent, agent.standing()["leader"])
            threading.Thread(target=watch, args=arguments, daemon=True).start()
        return lambda: len(takers)
