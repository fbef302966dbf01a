"""The Docker engine, the image under test, and a fleet's status as the tests wait for it."""

import json
import os
import secrets
import shlex
import signal
import subprocess
import time
import unittest
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy/docker"
# Begins the name of everything that this run makes.
NAME = f"rollcall-test-{secrets.token_hex(4)}"
# The script `run` builds it.
IMAGE = os.environ["TEST_IMAGE"]
SEED = os.environ.get("TEST_SEED", "1")
DEADLINE_SECONDS = 120

print(f"seed {SEED}", flush=True)

# An interrupt would skip unittest's cleanups. This ends the run after the test under way.
unittest.installHandler()
signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGINT))


def attempt(*command: str | Path, **variables: str) -> subprocess.CompletedProcess[str]:
    """Runs a command without the developer's own settings for rollcall and Compose."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("ROLLCALL_", "COMPOSE_"))}
    return subprocess.run(
        command,
        env=inherited | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


def run(*command: str | Path, **variables: str) -> str:
    done = attempt(*command, **variables)
    if done.returncode != 0:
        raise AssertionError(f"{shlex.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout.strip()


def inspect(name: str) -> Any:
    return json.loads(run("docker", "inspect", name))[0]


def labelled(kind: str, label: str) -> list[str]:
    """The ids of the running containers, or of the networks or volumes, with this label."""
    return run("docker", kind, "ls", "--quiet", "--filter", f"label={label}").split()


def make_keys(directory: Path) -> None:
    directory.mkdir(exist_ok=True)
    as_me = (f"--user={os.getuid()}", f"--volume={directory}:/work", "--network=none")
    run("docker", "run", "--rm", *as_me, IMAGE, "keygen", ".")


def eventually(what: str, look: Callable[[], Any], holds: Callable[[Any], object] = bool) -> Any:
    deadline = time.monotonic() + DEADLINE_SECONDS
    while not holds(seen := look()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited in vain for {what}; last saw {seen}")
        time.sleep(0.2)
    return seen


def wait_until_ranked(scheduler: str, names: Iterable[str]) -> Any:
    """Returns the status once exactly these agents hold the ranks 1..n."""
    expected = sorted(names)

    def status() -> Any:
        done = attempt("docker", "exec", scheduler, "rollcall", "status", "--json")
        return json.loads(done.stdout) if done.returncode == 0 else {"error": done.stderr}

    def is_ranked(status: Any) -> bool:
        return bool(
            status.get("ranked")
            and sorted(agent["name"] for agent in status["agents"]) == expected
            and {agent["rank"] for agent in status["agents"]} == set(range(1, len(expected) + 1))
        )

    return eventually(f"a ranked fleet of {expected}", status, is_ranked)
