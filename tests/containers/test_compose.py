"""compose.yaml on the real engine. COMPOSE names the tool."""

import io
import json
import os
import shlex
import socket
import subprocess
import tarfile
import unittest
from typing import Any

from engine import (
    DEPLOY,
    IMAGE,
    NAME,
    SEED,
    attempt,
    eventually,
    inspect,
    labelled,
    run,
    wait_until_ranked,
)

TOOL = shlex.split(os.environ.get("COMPOSE", "docker compose"))
VOLUMES = ("keys", "agent-key", "results")


def free_port() -> str:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return str(listener.getsockname()[1])


def keys_in(container: str) -> dict[str, bytes]:
    """Every key that the container can see, in its image or its volumes, by path."""
    archive = subprocess.check_output(["docker", "cp", f"{container}:/", "-"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        files = {m.name.lstrip("./"): tar.extractfile(m) for m in tar if m.isfile()}
        contents = {path: file.read() for path, file in files.items() if file}
    return {path: text for path, text in contents.items() if text.startswith(b"rollcall1.")}


class Project:
    def __init__(self, file: str = "compose.yaml") -> None:
        self.command = [*TOOL, "-p", NAME, "-f", str(DEPLOY / file)]
        self.settings = {
            "ROLLCALL_IMAGE": IMAGE,
            "ROLLCALL_PORT": free_port(),
            "ROLLCALL_SEED": SEED,
            "ROLLCALL_PROTOCOL": "",
            # On a busy machine, a slow agent must not pass for a dead one.
            "ROLLCALL_PATIENCE": "3s",
        }

    def compose(self, line: str) -> str:
        return run(*self.command, *line.split(), **self.settings)

    def rollcall(self, line: str) -> Any:
        return json.loads(self.compose(f"exec -T scheduler rollcall {line} --json"))

    def containers(self, service: str) -> list[str]:
        """Short ids, which are also the containers' host names, and so the agents' names."""
        filters = [f"project={NAME}", f"service={service}"]
        return run(
            "docker", "ps", "-q", *(f"-flabel=com.docker.compose.{f}" for f in filters)
        ).split()

    def scheduler(self) -> str:
        (scheduler,) = self.containers("scheduler")
        return scheduler

    def ranked(self, n: int, without: str = "") -> Any:
        agents = [agent for agent in self.containers("agent") if agent != without]
        assert len(agents) == n, agents
        return wait_until_ranked(self.scheduler(), agents)

    def scale(self, n: int) -> Any:
        self.compose(f"up -d --no-build --scale agent={n}")
        return self.ranked(n)

    def remove(self) -> None:
        down = attempt(*self.command, "down", "--volumes", **self.settings)
        kinds = ["container", "network", "volume"]
        # Docker 20.10 can miscount a network's endpoints, and then keeps it until a restart.
        if "has active endpoints" in down.stderr:
            print(f"the engine keeps the empty network {NAME}_default", flush=True)
            kinds.remove("network")
            run("docker", "volume", "rm", "-f", *(f"{NAME}_{volume}" for volume in VOLUMES))
        else:
            assert down.returncode == 0, down.stderr
        for kind in kinds:
            assert not labelled(kind, f"com.docker.compose.project={NAME}"), f"a {kind} is left"


class Compose(unittest.TestCase):
    """The tests share one project, and each leaves it with five agents."""

    project: Project
    scaled: list[set[str]]

    @classmethod
    def setUpClass(cls) -> None:
        cls.project = Project()
        cls.addClassCleanup(cls.project.remove)
        print(cls.project.compose("version").splitlines()[0], flush=True)
        statuses = [cls.project.scale(n) for n in (12, 20, 5)]
        cls.scaled = [{agent["name"] for agent in status["agents"]} for status in statuses]

    def setUp(self) -> None:
        self.leader = self.project.ranked(5)["leader"]
        self.scheduler = self.project.scheduler()

    def test_scaling_replaces_no_container(self) -> None:
        twelve, twenty, five = self.scaled
        self.assertLess(twelve, twenty)
        self.assertLess(five, twenty)

    def test_the_leader_is_killed(self) -> None:
        run("docker", "kill", self.leader)
        self.project.ranked(4, without=self.leader)
        run("docker", "start", self.leader)
        self.project.ranked(5)

    def test_the_leader_is_paused(self) -> None:
        run("docker", "pause", self.leader)
        try:
            self.project.ranked(4, without=self.leader)
        finally:
            run("docker", "unpause", self.leader)
        self.project.ranked(5)

    def test_the_leader_is_disconnected(self) -> None:
        run("docker", "network", "disconnect", f"{NAME}_default", self.leader)
        self.project.ranked(4, without=self.leader)
        run("docker", "network", "connect", f"{NAME}_default", self.leader)
        self.project.ranked(5)

    def test_commands_need_no_further_flags(self) -> None:
        self.assertEqual(self.project.rollcall("status")["n"], 5)
        injected = self.project.rollcall("inject clone-leader --wait 60")
        measured = self.project.rollcall("measure --trials 2 --out result.json")
        trials = injected["runs"][0]["trials"] + measured["runs"][0]["trials"]
        self.assertEqual([sorted(trial["ranks"]) for trial in trials], [[1, 2, 3, 4, 5]] * 3)
        self.assertEqual(self.project.rollcall("measure -n 3 --trials 1")["runs"][0]["n"], 3)

    def test_daemons_stop_within_a_second(self) -> None:
        for container in (self.leader, self.scheduler):
            # After that second the engine kills it, and the code is 137.
            run("docker", "stop", "-t", "1", container)
            facts = inspect(container)
            run("docker", "start", container)
            self.assertEqual((facts["Path"], facts["State"]["ExitCode"]), ("rollcall", 0))
        self.project.ranked(5)

    def test_containers_are_healthy_and_confined(self) -> None:
        for container in (self.leader, self.scheduler):
            self.assertTrue(inspect(container)["HostConfig"]["ReadonlyRootfs"])
            self.assertEqual(run("docker", "top", container, "-o", "uid,pid").split()[2], "65532")
            self.wait_until_healthy(container)

    def wait_until_healthy(self, container: str) -> None:
        eventually("health", lambda: inspect(container)["State"]["Health"]["Status"] == "healthy")

    def test_only_the_api_is_published_and_only_on_loopback(self) -> None:
        addr = f"127.0.0.1:{self.project.settings['ROLLCALL_PORT']}"
        self.assertEqual(run("docker", "port", self.scheduler), f"7480/tcp -> {addr}")
        self.assertEqual(run("docker", "port", self.leader), "")
        answer = run("curl", "-fsS", "--noproxy", "*", f"http://{addr}/healthz")
        self.assertEqual(json.loads(answer), {"health": "ok"})

    def test_an_agent_gets_only_its_own_key(self) -> None:
        self.assertEqual(list(keys_in(self.leader)), ["agent-key/agent.key"])

    def test_a_new_scheduler_keeps_the_keys_and_takes_the_protocol(self) -> None:
        keys = keys_in(self.scheduler)
        self.assertIn("keys/operator.key", keys)
        self.project.settings["ROLLCALL_PROTOCOL"] = "n-state"
        self.assertEqual(self.project.scale(5)["protocol"], "n-state")
        self.assertNotEqual(self.project.scheduler(), self.scheduler)
        self.assertTrue(keys_in(self.project.scheduler()) == keys, "the keys changed")
