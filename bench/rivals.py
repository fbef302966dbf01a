"""etcd and serf from Debian, at their default settings. Their ports are fixed: use a namespace."""

import json
import subprocess
import tempfile
import time
import urllib.request
from pathlib import Path
from typing import Self

from fleet import ROOT, seconds_until
from measures import idle_cost
from silence import GROUP_IDS, silenced

UNPACKED = ROOT / "target/rivals"


def unpack() -> None:
    """Installing the packages would start their servers."""
    if not (UNPACKED / "usr/bin/serf").exists():
        UNPACKED.mkdir(parents=True, exist_ok=True)
        subprocess.run(["apt-get", "download", "etcd-server", "serf"], cwd=UNPACKED, check=True)
        for package in sorted(UNPACKED.glob("*.deb")):
            subprocess.run(["dpkg", "-x", package, UNPACKED], check=True)


class Cluster:
    """A context manager for n members."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.members: dict[int, subprocess.Popen[bytes]] = {}
        self.groups = [next(GROUP_IDS) for _ in range(n)]

    def __enter__(self) -> Self:
        self.dir = tempfile.TemporaryDirectory()
        try:
            for member in range(self.n):
                self.start(member)
            seconds_until(self.is_whole, step=0.1)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for member in list(self.members):
            self.kill(member)
        self.dir.cleanup()

    def pids(self) -> list[int]:
        return [process.pid for process in self.members.values()]

    def log(self, member: int) -> Path:
        return Path(self.dir.name, f"{member}.log")

    def spawn(self, member: int, program: str, *flags: str) -> None:
        with self.log(member).open("w") as log:
            command = [f"{UNPACKED}/usr/bin/{program}", *flags]
            self.members[member] = subprocess.Popen(
                command, stdout=log, stderr=log, group=self.groups[member]
            )

    def kill(self, member: int) -> None:
        process = self.members.pop(member)
        process.kill()
        process.wait()

    def start(self, member: int) -> None:
        raise NotImplementedError

    def is_whole(self) -> bool:
        raise NotImplementedError


class Etcd(Cluster):
    def start(self, member: int) -> None:
        peers = [f"http://127.0.0.1:{3000 + other}" for other in range(self.n)]
        client = f"http://127.0.0.1:{4000 + member}"
        self.spawn(
            member,
            "etcd",
            f"--name={member}",
            f"--data-dir={self.dir.name}/{member}",
            f"--listen-peer-urls={peers[member]}",
            f"--initial-advertise-peer-urls={peers[member]}",
            f"--listen-client-urls={client}",
            f"--advertise-client-urls={client}",
            "--initial-cluster=" + ",".join(f"{name}={url}" for name, url in enumerate(peers)),
        )

    def leads(self, member: int) -> bool | None:
        """None if the member does not answer, or knows no leader."""
        url = f"http://127.0.0.1:{4000 + member}/v3/maintenance/status"
        try:
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with opener.open(url, b"{}", timeout=1) as response:
                status = json.load(response)
        except OSError:
            return None
        return status["leader"] == status["header"]["member_id"] if "leader" in status else None

    def is_whole(self) -> bool:
        answers = [self.leads(member) for member in self.members]
        return None not in answers and any(answers)

    def failover(self, fault: str) -> float:
        """From `kill` or `silence` of the leader until another member says that it leads."""
        leader = next(member for member in self.members if self.leads(member))
        others = [member for member in self.members if member != leader]
        if fault == "kill":
            self.kill(leader)
            seconds = seconds_until(lambda: any(map(self.leads, others)))
        else:
            with silenced(self.groups[leader], "tcp", 3000 + leader):
                seconds = seconds_until(lambda: any(map(self.leads, others)))
                self.kill(leader)
        self.start(leader)
        seconds_until(self.is_whole, step=0.1)
        time.sleep(1)
        return seconds


class Serf(Cluster):
    # A member that sends less in a second is not gossiping, which takes up to 21,000.
    RESTING_BYTES = 1000

    def start(self, member: int) -> None:
        flags = [f"-node=<{member}>", f"-bind=127.0.0.1:{5000 + member}"]
        flags += [f"-rpc-addr=127.0.0.1:{6000 + member}", "-retry-join=127.0.0.1:5000"]
        self.spawn(member, "serf", "agent", *flags, "-retry-interval=1s")
        # If the gossip of joins keeps the cores busy, members take each other for dead for ever.
        if member > 64 and member % 8 == 0:
            seconds_until(lambda: idle_cost(self.pids(), 0.5)[0] < self.RESTING_BYTES, limit=60)

    def is_whole(self) -> bool:
        return all(self.log(m).read_text().count("EventMemberJoin") >= self.n for m in self.members)
