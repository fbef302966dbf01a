"""Mobile agents, each in a namespace, on a bridge that passes frames between those in range.

It makes its bridge where it runs, so run it in a namespace too.
"""

import json
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from fleet import binary

HOST = """echo && read -r _ &&
    ip link set eth0 up && ip address add "$1/24" dev eth0 && shift && exec "$@" """


def sh(script: str) -> None:
    subprocess.run(["sh", "-ec", script], check=True)


class Radios:
    """A context manager for n agents, none of which is in range of another at first."""

    def __init__(self, n: int, *flags: str) -> None:
        self.n, self.flags = n, flags
        self.processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        self.dir = tempfile.TemporaryDirectory()
        subprocess.run([binary(), "keygen", self.dir.name], stdout=subprocess.DEVNULL, check=True)
        sh("ip link add name air up type bridge mcast_snooping 0")
        self.set_in_range([])
        for host in range(self.n):
            self._start(host)
        return self

    def __exit__(self, *_: object) -> None:
        for host, process in enumerate(self.processes):
            sh(f"ip link delete radio{host}")
            process.kill()
            process.communicate()
        sh("ip link delete air")
        self.dir.cleanup()

    def set_in_range(self, pairs: Iterable[tuple[int, int]]) -> None:
        ways = (way for a, b in pairs for way in ((a, b), (b, a)))
        rules = "".join(f"iifname radio{a} oifname radio{b} accept;" for a, b in ways)
        chain = f"chain frames {{ type filter hook forward priority 0; policy drop; {rules} }}"
        sh(f"nft 'add table bridge air; delete table bridge air; table bridge air {{ {chain}; }}'")

    def is_ranked(self) -> bool:
        files = [Path(self.dir.name, f"{host}.json") for host in range(self.n)]
        standings = [json.loads(file.read_text()) for file in files if file.exists()]
        return len({it["rank"] for it in standings if it["n"] == self.n} - {None}) == self.n

    def contacts(self, host: int) -> int:
        """How many it has begun."""
        lines = map(json.loads, Path(self.dir.name, f"{host}.log").read_text().splitlines())
        return len({line["since_ms"] for line in lines if line["event"] == "contact"})

    def sent_bytes(self) -> int:
        """By all, in any kind of frame. As on loopback, the Ethernet header is left out."""
        links = json.loads(subprocess.check_output(["ip", "-json", "-stats", "link"]))
        counts = (link["stats64"]["rx"] for link in links if link["ifname"].startswith("radio"))
        return sum(count["bytes"] - 14 * count["packets"] for count in counts)

    def _start(self, host: int) -> None:
        agent = [binary(), "agent", "--mobile", "--key=agent.key", f"--name=agent-{host + 1}"]
        agent += [f"--state-file={host}.json", f"--contact-log={host}.log", "--supervised"]
        command = ["unshare", "--net", "sh", "-c", HOST, "sh", f"192.0.2.{host + 1}"]
        command += [*agent, "--log=error", *self.flags]
        pipe = subprocess.PIPE
        process = subprocess.Popen(command, cwd=self.dir.name, stdin=pipe, stdout=pipe, bufsize=0)
        assert process.stdin and process.stdout
        # Once it has spoken, it is in its own namespace.
        process.stdout.readline()
        sh(f"ip link add radio{host} up master air type veth peer eth0 netns {process.pid}")
        self.processes.append(process)
        process.stdin.write(b"\n")
