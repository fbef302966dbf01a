"""stack.yaml on a swarm of one node, which the test makes and leaves."""

import tempfile
import unittest
from pathlib import Path

from engine import (
    DEPLOY,
    IMAGE,
    NAME,
    SEED,
    attempt,
    eventually,
    inspect,
    labelled,
    make_keys,
    run,
    wait_until_ranked,
)

GATEWAY = "docker_gwbridge"


class Swarm(unittest.TestCase):
    def setUp(self) -> None:
        if run("docker", "info", "--format", "{{.Swarm.LocalNodeState}}") != "inactive":
            self.skipTest("this engine is in a swarm already")
        if run("docker", "ps", "--quiet"):
            self.skipTest("containers are running, and leaving a swarm would erase their DNS names")
        # A swarm makes this network, and leaves it behind.
        if attempt("docker", "network", "inspect", GATEWAY).returncode != 0:
            self.addCleanup(attempt, "docker", "network", "rm", GATEWAY)
        loopback = ("--advertise-addr=127.0.0.1", "--listen-addr=127.0.0.1")
        init = attempt("docker", "swarm", "init", *loopback)
        if init.returncode != 0:
            self.skipTest(f"this engine allows no swarm: {init.stderr.strip()}")
        self.addCleanup(run, "docker", "swarm", "leave", "--force")

    def remove_stack(self) -> None:
        run("docker", "stack", "rm", NAME)
        label = f"label=com.docker.stack.namespace={NAME}"
        eventually("the stack's end", lambda: not run("docker", "ps", "-aq", "--filter", label))

    def wait_for_agents(self, n: int) -> None:
        label = f"com.docker.swarm.service.name={NAME}_scheduler"
        (scheduler,) = eventually("the scheduler", lambda: labelled("container", label))
        wait_until_ranked(scheduler, (f"agent-{slot}" for slot in range(1, n + 1)))

    def test_the_stack_ranks_and_scales(self) -> None:
        keys = self.enterContext(tempfile.TemporaryDirectory())
        make_keys(Path(keys))

        self.addCleanup(self.remove_stack)
        run(
            *("docker", "stack", "deploy", "--resolve-image=never"),
            *("-c", DEPLOY / "stack.yaml", NAME),
            # Given an id, a node asks no registry.
            ROLLCALL_IMAGE=inspect(IMAGE)["Id"],
            ROLLCALL_KEYS=keys,
            ROLLCALL_SEED=SEED,
            ROLLCALL_PATIENCE="3s",
        )
        self.wait_for_agents(8)
        run("docker", "service", "scale", "--detach", f"{NAME}_agent=10")
        self.wait_for_agents(10)
