"""etcd, keepalived and serf from Debian, with a host for each member."""

import json
import os
import re
import signal
import subprocess
import tempfile
import urllib.request
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from fleet import ROOT, seconds_until, time_fault
from lan import SUBNET, Lan
from measures import idle_cost

UNPACKED = ROOT / "target/rivals"


def unpack() -> None:
    """Installing the packages would start their servers."""
    done = UNPACKED / "unpacked"
    if done.exists():
        return
    # keepalived needs libraries, and a simulated installation names those that are missing here.
    simulate = ["apt-get", "install", "--simulate", "--no-install-recommends", "keepalived"]
    missing = re.findall(r"^Inst (lib\S+)", subprocess.check_output(simulate, text=True), re.M)
    UNPACKED.mkdir(parents=True, exist_ok=True)
    download = ["apt-get", "download", "etcd-server", "keepalived", "serf", *missing]
    subprocess.run(download, cwd=UNPACKED, check=True)
    for package in sorted(UNPACKED.glob("*.deb")):
        subprocess.run(["dpkg", "-x", package, UNPACKED], check=True)
    done.touch()


class Cluster:
    """A context manager for n members."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.members: dict[int, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.dir = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self.lan = stack.enter_context(Lan(self.n))
            stack.callback(self.kill_all)
            for member in range(self.n):
                self.start(member)
            seconds_until(self.is_whole, step=0.1)
            self.cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.cleanup.close()

    def pids(self) -> list[int]:
        return [process.pid for process in self.members.values()]

    def address(self, member: int) -> str:
        return self.lan.hosts[member].address

    def log(self, member: int) -> str:
        """What the member has written since it last started."""
        return (self.dir / f"{member}.log").read_text()

    def spawn(self, member: int, program: str, *flags: str) -> None:
        libraries = ":".join(map(str, UNPACKED.glob("**/lib/*-linux-*")))
        with (self.dir / f"{member}.log").open("w") as log, self.lan.hosts[member].entered():
            self.members[member] = subprocess.Popen(
                [UNPACKED / program, *flags],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={"LD_LIBRARY_PATH": libraries},
                process_group=0,
            )

    def kill(self, member: int) -> None:
        """All its processes at once, since a survivor of keepalived's two would say goodbye."""
        process = self.members.pop(member)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def kill_all(self) -> None:
        for member in list(self.members):
            self.kill(member)

    def start(self, member: int) -> None:
        raise NotImplementedError

    def is_whole(self) -> bool:
        raise NotImplementedError


class Electing(Cluster):
    """A cluster that has a leader."""

    # What a member logs as it begins to lead. The log tells of that sooner than an API would.
    TAKEOVER: str

    def leads(self, member: int) -> bool | None:
        """None while the member is not ready to say."""
        raise NotImplementedError

    def is_whole(self) -> bool:
        answers = [self.leads(member) for member in self.members]
        return None not in answers and answers.count(True) == 1

    def count_takeovers(self) -> Callable[[], int]:
        """Returns a function that tells how often a member has begun to lead since this call."""

        def logged() -> int:
            return sum(self.log(member).count(self.TAKEOVER) for member in range(self.n))

        before = logged()
        return lambda: logged() - before

    def failover(self, fault: str) -> float:
        """From `kill` or `silence` of the leader until another member says that it leads."""
        leader = next(member for member in self.members if self.leads(member))
        host, takeovers = self.lan.hosts[leader], self.count_takeovers()
        seconds = time_fault(fault, host, lambda: self.kill(leader), lambda: takeovers() > 0)
        self.start(leader)
        seconds_until(self.is_whole, step=0.1)
        return seconds


class Etcd(Electing):
    """Its settings are the defaults, but for `flags`."""

    TAKEOVER = "became leader at term"
    API = "http://127.0.0.1:2379"

    def __init__(self, n: int, *flags: str) -> None:
        super().__init__(n)
        self.flags = flags

    def start(self, member: int) -> None:
        peers = [f"http://{self.address(other)}:2380" for other in range(self.n)]
        self.spawn(
            member,
            "usr/bin/etcd",
            f"--name={member}",
            f"--data-dir={self.dir}/{member}",
            f"--listen-peer-urls={peers[member]}",
            f"--initial-advertise-peer-urls={peers[member]}",
            f"--listen-client-urls={self.API}",
            f"--advertise-client-urls={self.API}",
            "--initial-cluster=" + ",".join(f"{name}={url}" for name, url in enumerate(peers)),
            *self.flags,
        )

    def leads(self, member: int) -> bool | None:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with (
                self.lan.hosts[member].entered(),
                opener.open(f"{self.API}/v3/maintenance/status", b"{}", timeout=1) as response,
            ):
                status = json.load(response)
        except OSError:
            return None
        return status["leader"] == status["header"]["member_id"] if "leader" in status else None


class Keepalived(Electing):
    """VRRP version 3, with one floating address."""

    TAKEOVER = "Entering MASTER STATE"
    # With `nopreempt` a member that returns leaves the lead where it is, as in etcd and rollcall.
    CONFIG = """vrrp_instance bench {{
        version 3
        interface eth0
        virtual_router_id 1
        state BACKUP
        nopreempt
        priority {priority}
        advert_int {advert_seconds}
        virtual_ipaddress {{
            {address}
        }}
    }}
    """

    def __init__(self, n: int, advert_seconds: float) -> None:
        super().__init__(n)
        self.advert_seconds = advert_seconds

    def start(self, member: int) -> None:
        # Backups with different priorities wait for different times, so that only one takes over.
        settings = {"priority": 150 - 10 * member, "advert_seconds": self.advert_seconds}
        config = self.dir / f"{member}.conf"
        config.write_text(self.CONFIG.format(address=SUBNET[-2], **settings))
        flags = ["--vrrp", "--dont-fork", "--log-console", "--no-syslog", f"--use-file={config}"]
        for flag in ("pid", "vrrp_pid"):
            pid_file = self.dir / f"{member}.{flag}"
            # A killed member leaves this file behind, and could be taken to be running still.
            pid_file.unlink(missing_ok=True)
            flags.append(f"--{flag}={pid_file}")
        self.spawn(member, "usr/sbin/keepalived", *flags)

    def leads(self, member: int) -> bool | None:
        states = re.findall(r"Entering (\w+) STATE", self.log(member))
        return states[-1] == "MASTER" if states else None


class Serf(Cluster):
    # A member that sends less in a second is not gossiping, which takes up to 21,000.
    RESTING_BYTES = 1000
    # On two cores, the gossip of about 190 members starves their own probes, and never dies down.
    MOST_MEMBERS = 128

    def start(self, member: int) -> None:
        flags = [f"-node=<{member}>", f"-bind={self.address(member)}"]
        flags += [f"-retry-join={self.address(0)}", "-retry-interval=1s"]
        self.spawn(member, "usr/bin/serf", "agent", *flags)
        # If the gossip of joins keeps the cores busy, members take each other for dead for ever.
        if member > 64 and member % 8 == 0:
            seconds_until(lambda: idle_cost(self, 0.5)[0] < self.RESTING_BYTES, limit=60)

    def is_whole(self) -> bool:
        return all(self.log(member).count("EventMemberJoin") >= self.n for member in self.members)
