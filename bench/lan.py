"""Hosts on one bridge, each a network namespace with the kernel's default settings.

Loopback is no stand-in for this: it has no ARP, and Linux exempts it from the limit on ICMP errors.
The namespaces have no names, so the kernel removes them once this process and its children end.
"""

import ctypes
import os
import subprocess
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from ipaddress import IPv4Network
from pathlib import Path
from typing import Self

# RFC 2544 sets these addresses aside for benchmarks.
SUBNET = IPv4Network("198.18.0.0/16")
CLONE_NEWNET = 0x4000_0000
LIBC = ctypes.CDLL(None, use_errno=True)
THREAD_NAMESPACE = "/proc/thread-self/ns/net"


def check(result: int) -> None:
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


@contextmanager
def returning_to_own_namespace() -> Iterator[None]:
    with open(THREAD_NAMESPACE, "rb") as own:
        try:
            yield
        finally:
            check(LIBC.setns(own.fileno(), CLONE_NEWNET))


class Namespace:
    def __init__(self) -> None:
        with returning_to_own_namespace():
            check(LIBC.unshare(CLONE_NEWNET))
            self.descriptor = os.open(THREAD_NAMESPACE, os.O_RDONLY)

    def close(self) -> None:
        os.close(self.descriptor)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """The sockets and processes that this thread makes meanwhile stay in the namespace."""
        with returning_to_own_namespace():
            check(LIBC.setns(self.descriptor, CLONE_NEWNET))
            yield

    def run(self, *command: str, script: str = "") -> None:
        with self.entered():
            subprocess.run(command, input=script, text=True, check=True)


class Host(Namespace):
    """Its `eth0` leads to `port` on the switch. Benchmarks question it over its own loopback."""

    def __init__(self, switch: Namespace, number: int) -> None:
        super().__init__()
        self.switch, self.port, self.address = switch, f"port{number}", str(SUBNET[number + 1])

    def connect(self) -> None:
        namespace = f"/proc/{os.getpid()}/fd/{self.descriptor}"
        cable = f"link add {self.port} up master lan type veth peer eth0 netns {namespace}"
        self.switch.run("ip", *cable.split())
        address = f"address add {self.address}/{SUBNET.prefixlen} dev eth0"
        self.run("ip", "-batch", "-", script=f"link set lo up\nlink set eth0 up\n{address}\n")

    def set_plugged(self, plugged: bool) -> None:
        """An unplugged host keeps its carrier, so that neither it nor any other host is told."""
        state = "forwarding" if plugged else "disabled"
        self.switch.run("bridge", "link", "set", "dev", self.port, "state", state)

    def sent_bytes(self) -> int:
        """In frames of any kind, with their Ethernet headers."""
        with self.entered():
            counters = Path("/proc/thread-self/net/dev").read_text()
        return int(counters.split("eth0:")[1].split()[8])


class Loopback:
    """Takes the place of a host for a process that stays where the benchmark runs."""

    address = "127.0.0.1"

    def entered(self) -> AbstractContextManager[None]:
        return nullcontext()


class Lan:
    """A context manager for n hosts. The bridge is in a further namespace, the switch."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.hosts: list[Host] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.switch = Namespace()
            stack.callback(self.switch.close)
            # Like a plain switch, the bridge sends multicast to every port.
            self.switch.run(
                "ip", "link", "add", "lan", "up", "type", "bridge", "mcast_snooping", "0"
            )
            for number in range(self.n):
                host = Host(self.switch, number)
                stack.callback(host.close)
                host.connect()
                self.hosts.append(host)
            self.cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.cleanup.close()

    def filter(self, *rules: str) -> None:
        """Replaces the nftables rules that a frame passes on its way to each receiver."""
        lines = ["add table bridge lan", "flush table bridge lan"]
        lines += ["add chain bridge lan frames { type filter hook forward priority 0; }"]
        lines += [f"add rule bridge lan frames {rule}" for rule in rules]
        self.switch.run("nft", "-f", "-", script="\n".join(lines) + "\n")

    def lose(self, percent: int) -> None:
        self.filter(f"numgen random mod 100 < {percent} drop")

    def sent_bytes(self) -> int:
        return sum(host.sent_bytes() for host in self.hosts)
