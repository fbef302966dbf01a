"""Makes one process's packets vanish, on the loopback of a namespace.

Each process that may be silenced runs under a group id of its own, by which its packets are known.
"""

import itertools
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager

GROUP_IDS = itertools.count(50_000)

# Dropped on arrival, so that the sender is not told.
RULES = """table inet silence {{
    chain sent {{ type filter hook output priority 0; meta skgid {group} meta mark set 1; }}
    chain received {{
        type filter hook input priority 0
        meta mark 1 drop
        {protocol} dport {port} drop
    }}
}}"""


@contextmanager
def silenced(group: int, protocol: str, port: int) -> Iterator[None]:
    subprocess.run(["nft", RULES.format(group=group, protocol=protocol, port=port)], check=True)
    try:
        yield
    finally:
        subprocess.run(["nft", "delete table inet silence"], check=True)
